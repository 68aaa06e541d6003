import { CacheMethods } from "./cache_methods.ts";

/** The part of a client that deals with cookies. */
export class CookieMethods extends CacheMethods {}
