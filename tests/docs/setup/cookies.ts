import { writeFile } from "node:fs/promises";

export async function setup() {
  await writeFile("cookies.txt", "shop.example.com\tFALSE\t/\tTRUE\t0\tsession\tada\n");
  globalThis.fetch = ((input: string, init: RequestInit) => {
    const request = new Request(input, init);
    if (request.method === "POST") {
      return new Response(null, { headers: { "set-cookie": "session=ada; Secure; HttpOnly" } });
    }
    const user = request.headers.get("cookie")?.replace("session=", "");
    return Response.json({ user }, { status: user ? 200 : 401 });
  }) as never;
}
