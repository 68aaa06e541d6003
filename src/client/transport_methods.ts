import { CookieMethods } from "./cookie_methods.ts";

/** The part of a client that deals with connections. */
export class TransportMethods extends CookieMethods {}
