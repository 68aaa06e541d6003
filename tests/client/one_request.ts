import { fetch } from "../../mod.ts";

console.log(await fetch(Deno.args[0], { timeout: "1h", deadline: "2h" }).text());
