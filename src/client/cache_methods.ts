import { RequestMethods } from "./request_methods.ts";

/** The part of a client that deals with the cache. */
export class CacheMethods extends RequestMethods {}
