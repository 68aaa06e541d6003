import assert from "node:assert/strict";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import * as tough from "tough-cookie";
import { CookieJar, createClient, formatCookiesTxt, parseCookiesTxt } from "../../mod.ts";
import { type Program, startHttpbin } from "../support/programs.ts";
import { run } from "../support/runtime.ts";

const SET = [
  "session=ab12==; HttpOnly; Path=/",
  "wide=1; Domain=example.test; Path=/; Max-Age=3600",
  "safe=1; Secure; Path=/",
  'quoted="a b,c"; Path=/',
  "empty=; Path=/",
  "deep=1; Path=/headers",
  "elsewhere=1; Path=/other",
  "gone=1; Max-Age=0",
];

describe("cookies beside other programs", () => {
  let httpbin: Program;
  let file: string;
  before(async () => {
    httpbin = await startHttpbin();
    file = join(httpbin.dir, "cookies.txt");
  });
  after(() => httpbin.close());

  /** Every host name leads to httpbin. */
  async function curl(...args: string[]): Promise<string> {
    const toLoopback = ["--noproxy", "*", "--connect-to", `::127.0.0.1:${httpbin.port}`];
    const { code, stdout, stderr } = await run(["curl", "-qsSfg", ...toLoopback, ...args]);
    assert.equal(code, 0, stderr);
    return stdout;
  }

  const sorted = (header = "") => header.split("; ").filter(Boolean).sort();

  /** curl and the jar must choose the same cookies for each host. Gives how many. */
  async function compareWithCurl(jar: CookieJar, hosts: string[]): Promise<number[]> {
    const counts = [];
    for (const url of hosts.map((host) => `http://${host}/headers`)) {
      const theirs = sorted(JSON.parse(await curl("-b", file, url)).headers.Cookie);
      assert.deepEqual(sorted(jar.getCookieString(url)), theirs, url);
      counts.push(theirs.length);
    }
    return counts;
  }

  const HOSTS = [
    "www.example.test",
    "a.www.example.test",
    "example.test",
    "other.test",
    "127.0.0.1",
    "[::1]",
  ];
  const SOURCES = ["www.example.test", "127.0.0.1", "[::1]"];

  test("curl reads our cookies.txt", async () => {
    const jar = new CookieJar();
    for (const host of SOURCES) for (const header of SET) jar.setCookie(header, `https://${host}/`);
    jar.setCookie("city=東京; Path=/", "https://other.test/");
    await writeFile(file, formatCookiesTxt(jar));
    assert.deepEqual(await compareWithCurl(jar, HOSTS), [5, 1, 1, 1, 5, 5]);
  });

  test("we read curl's cookies.txt", async () => {
    const query = new URLSearchParams(SET.map((header) => ["Set-Cookie", header]));
    await curl("-c", file, ...SOURCES.map((host) => `http://${host}/response-headers?${query}`));
    const jar = parseCookiesTxt(await readFile(file));
    assert.deepEqual(await compareWithCurl(jar, HOSTS), [5, 1, 1, 0, 5, 5]);
    assert.ok(jar.getCookies().every(({ name, httpOnly }) => httpOnly === (name === "session")));
  });

  test("Python reads our cookies.txt, and we read Python's", async () => {
    const jar = new CookieJar();
    for (const header of SET) jar.setCookie(header, "https://www.example.test/");
    await writeFile(file, formatCookiesTxt(jar));
    const script = `import sys, http.cookiejar as c
jar = c.MozillaCookieJar(sys.argv[1]); jar.load(None, True, True); jar.save(None, True, True)`;
    assert.equal((await run(["/usr/bin/python3", "-c", script, file])).stderr, "");
    const lines = (jar: CookieJar) => formatCookiesTxt(jar).split("\n").sort();
    assert.deepEqual(lines(parseCookiesTxt(await readFile(file))), lines(jar));
  });

  for (const [kind, Jar] of Object.entries({ CookieJar, "tough-cookie": tough.CookieJar })) {
    test(`httpbin sets and deletes cookies in ${kind}`, async () => {
      const client = createClient({ baseUrl: httpbin.url, cookies: new Jar() });
      assert.deepEqual(await client.get("/cookies/set?a=1&b=x%20y").json(), {
        cookies: { a: "1", b: "x y" },
      });
      assert.deepEqual(await client.get("/cookies/delete?a").json(), { cookies: { b: "x y" } });
    });
  }
});
