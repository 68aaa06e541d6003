// Only the DOM, Deno and Workers declare these names. Node's and Bun's types would make them `any`.

/**
 * Any standard body.
 *
 * @internal
 */
export type BodyInit = NonNullable<RequestInit["body"]>;

/**
 * Headers in any standard form.
 *
 * @internal
 */
export type HeadersInit = NonNullable<ResponseInit["headers"]>;
