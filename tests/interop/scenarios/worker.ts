import { scenarioWorker } from "../../support/scenario.ts";
import { httpbinScenarios } from "./httpbin.ts";
import { nginxScenarios } from "./nginx.ts";

export default scenarioWorker<{ httpbin: string; nginx: string }>([
  ...httpbinScenarios,
  ...nginxScenarios,
]);
