// The manual's commands and programs, as a reader would paste them. Only addresses and credentials are changed.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { freePort, REPO, scratch, start, write } from './support/lab.mjs';
import { runClient } from './support/program.mjs';
import { BUILT, startDemo } from './support/servers.mjs';
import { Site } from './support/site.mjs';

const DEMO_PROXY = 'http://127.0.0.1:8701';
const LIVE_CALLBACK = 'https://connect.example.com/callback';
const NOT_CODE = ['text', 'toml', 'ini', 'json', 'http', 'mermaid'];
// The WordPress, switching and SDK tests run their own pages. The benchmarks are not part of CI.
const OTHERS_PAGES = ['docs/build/wordpress.md', 'docs/build/switching.md', 'docs/build/sdks.md', 'benches/README.md'];

const ownPort = await freePort();
const ownUrl = `http://127.0.0.1:${ownPort}`;
const { proxyUrl, sandboxUrl } = await startDemo('--redirect-uri', `${ownUrl}/callback`, '--redirect-uri', LIVE_CALLBACK);
const { http } = await Site.at(proxyUrl);

const PATH = `${BUILT}:${process.env.PATH}`;
/** With `more`, these are the settings of an app whose provider is the sandbox. */
function atTheSandbox(app, more = {}) {
  const urls = ['authorize', 'token', 'revoke'].map((name) => [`${name}_URL`, `${sandboxUrl}/oauth2/${name}`]);
  const settings = [...urls, ['API_URL', sandboxUrl], ...Object.entries(more)];
  return Object.fromEntries(settings.map(([name, value]) => [`VESTIBULE_APPS__${app}__${name}`.toUpperCase(), value]));
}

const markdownIn = (folder, options) =>
  readdirSync(path.join(REPO, folder), options).filter((name) => name.endsWith('.md')).map((name) => path.join(folder, name));

/** Every block of code that has no comment above it to say why it is not run. */
const blocks = [...markdownIn('.'), ...['docs', 'examples'].flatMap((folder) => markdownIn(folder, { recursive: true }))]
  .filter((page) => !OTHERS_PAGES.includes(page) && !/\/(generated|target)\//.test(page))
  .flatMap((page) => {
    const fences = readFileSync(path.join(REPO, page), 'utf8').matchAll(/(<!-- Not run by the docs test: [^\n]+ -->\s*)?```(\w*)(.*?)```/gs);
    return [...fences].filter(([, excuse, language]) => !excuse && !NOT_CODE.includes(language)).map(([, , language, code]) => ({ page, language, code }));
  });
const unclaimed = new Set(blocks);

/** A page's blocks in one language. Call it outside a test, so that the last test also holds when it runs alone. */
function claim(page, language = 'sh') {
  const found = blocks.filter((block) => block.page === page && block.language === language);
  assert.ok(found.length > 0, `${page} has no ${language} to run`);
  for (const block of found) unclaimed.delete(block);
  return found.map(({ code }) => code);
}

const lines = (codes) => codes.join('').split('\n').map((line) => line.trim()).filter(Boolean);
const newFolder = () => mkdtempSync(path.join(scratch, 'reader-'));
const inFolder = (folder, script) => ['--norc', '-eu', '-o', 'pipefail', '-c', `cd '${folder}'\n${script}`];
const shell = (script, { folder = newFolder(), env } = {}) => execFileSync('bash', inFolder(folder, script), { encoding: 'utf8', env: { PATH, ...env } });

/** Clicks the links with these ids, follows that many redirects, and gives the address that the browser ends on. */
async function browse(url, ids, redirects) {
  for (const id of ids) {
    url = new URL((await (await http.get(url)).text()).match(`id="${id}" href="([^"]+)"`)[1].replaceAll('&amp;', '&'), url).href;
  }
  for (let done = 0; done < redirects; done++) url = (await http.get(url)).headers().location;
  return url;
}
const approve = (url) => browse(url, ['continue', 'approve'], 2);

const flows = claim('docs/build/flows.md');
function walkTheFlows(url) {
  const output = shell(flows.join('').replace(DEMO_PROXY, url));
  assert.equal(output.match(/"custody": "site"/g).length, 3, output);
  assert.ok(output.endsWith('204\n'), output);
}

/** Runs a page's `init`, `check`, `try` and `wordpress`, and gives where they ran. */
async function setUp([init, check, trial, wordpress], variables) {
  const folder = newFolder();
  const env = { PATH, HOME: folder, VESTIBULE_LISTEN: `127.0.0.1:${ownPort}`, ...variables };
  shell(init, { folder, env });
  assert.match(shell(check, { folder, env }), /Who can connect: .*The settings are valid/s);
  const options = { approve: (url) => browse(url, ['approve'], 1), input: 'y\n', env, exits: 0 };
  assert.match(await runClient('bash', inFolder(folder, trial), options), /ok +dead grant/);
  assert.match(shell(wordpress, { folder, env }), /^Wrote [^\n]+\nYour code calls [^\n]+\n$/);
  return { folder, env };
}

test('both flows, a refresh and a revoke work as written', () => walkTheFlows(proxyUrl));

const custody = claim('docs/build/custody.md');
test('the call through /api works as written', () => {
  const output = shell([flows[0], ...custody].join('').replace(DEMO_PROXY, proxyUrl));
  assert.ok(output.endsWith('\n200\n'), output);
});

const readme = lines(claim('README.md')).map((line) => line.replace('cargo run --', 'vestibule'));
test("the README's commands make a proxy at which both flows work", async (t) => {
  const { folder, env } = await setUp(readme, { ...atTheSandbox('stora'), VESTIBULE_PUBLIC_URL: ownUrl });
  assert.equal(readme.length, 5);
  t.after((await start('bash', inFolder(folder, `exec ${readme[4]}`), { port: ownPort, env })).stop);
  walkTheFlows(ownUrl);
});

const walkthrough = lines(claim('docs/start/walkthrough.md'));
test("the walk-through works as written, with the sandbox in Google's place", async () => {
  const filledIn = { CLIENT_ID: 'sandbox-client', CLIENT_SECRET: 'sandbox-secret', SCOPES: 'public.order:read', REVOKE_AUTH: 'post', REVOKE_BODY: 'json' };
  const { folder } = await setUp(walkthrough, atTheSandbox('google', filledIn));
  assert.deepEqual([walkthrough.length, readdirSync(folder)], [4, ['bolt-bookings', 'vestibule.toml']]);
});

const upkeep = [...claim('docs/run/keys.md'), ...claim('docs/run/operations.md')];
test('making a key and issuing an install work as written', () => {
  assert.match(shell(['vestibule init', ...upkeep].join('')), /"install_secret"/);
});

const [sample] = claim('docs/build/standard-oauth.md', 'python');
test('the sample of standard OAuth works as written', async () => {
  const output = await runClient('python', ['-c', sample.replace(DEMO_PROXY, proxyUrl)], { approve });
  assert.match(output, /Connected: public.order:read public.contact:read\n$/);
});

test("an MCP client works at the demo's URL that the manual gives", async () => {
  const [url] = readFileSync(`${REPO}/docs/build/standard-oauth.md`, 'utf8').match(/http:[^`]+\/via\/[^`]+/);
  assert.match(await runClient('node', ['tests/interop/standard/mcp_client.mjs', url.replace(DEMO_PROXY, proxyUrl)], { approve }), /ord_1001/);
});

// This and PYTHONPATH stand in for what Composer and pip would install.
const autoload = write('autoload.php', String.raw`<?php
  require 'GuzzleHttp/autoload.php';
  spl_autoload_register(function ($class) {
    $file = 'generated/php/lib/' . strtr(preg_replace('/^Vestibule./', '', $class), '\\', '/') . '.php';
    is_file($file) && require $file;
  });`);

for (const line of lines(claim('examples/clients/README.md'))) {
  test(`the generated client's ${line.match(/connect\.\w+/)} works as written`, async () => {
    const command = line.replace(DEMO_PROXY, proxyUrl).replace('generated/php/vendor/autoload.php', autoload);
    const options = { approve, env: { PYTHONPATH: 'generated/python' }, exits: 0 };
    assert.match(await runClient('bash', inFolder(path.join(REPO, 'examples/clients'), command), options), /Refreshed: 7200 seconds/);
  });
}

test('every block of code in the manual is run here, or says why not', () => assert.deepEqual([...unclaimed], []));
