import { testExamples } from "./examples.ts";

testExamples({ interop: false });
