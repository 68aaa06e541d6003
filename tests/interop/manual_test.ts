import { testExamples } from "../docs/examples.ts";

testExamples({ interop: true });
