import { scenarioWorker } from "../../support/scenario.ts";
import { cacheScenarios } from "./cache.ts";

export default scenarioWorker(cacheScenarios);
