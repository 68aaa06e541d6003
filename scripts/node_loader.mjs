// Lets Node 20 run this repository's TypeScript: node --import ./scripts/node_loader.mjs file.ts
import { register } from "node:module";
import process from "node:process";

process.setSourceMapsEnabled(true);
register("./node_hooks.mjs", import.meta.url);
