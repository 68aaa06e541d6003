import { TransportMethods } from "./transport_methods.ts";

/** The part of a client that deals with logs, snapshots and profiles. */
export class ObserveMethods extends TransportMethods {}
