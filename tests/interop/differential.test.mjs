// Several sites send generated calls through the proxy to servers that we did not write.
// Each call arrives as it was made or is refused, and each reply reaches its own caller. SEED chooses other calls.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { digestOf, startNginxApi, startNodeApi, startPythonApi } from './differential/apis.mjs';
import { startPlainProvider, startProxyFor } from './support/plain-provider.mjs';

const SEED = Number(process.env.SEED ?? 1);
const [SITES, CALLS_EACH] = [6, 150];
// Every body is made of these, so a server that takes one for a request is caught.
const hiddenIn = (path) => `DELETE /hidden${path} HTTP/1.1\r\nHost: api\r\n\r\n`;

const apis = { node: await startNodeApi(), python: await startPythonApi(), nginx: await startNginxApi() };
const provider = await startPlainProvider(() => (_, response) => response.sendStatus(404));
const rules = (api) => `api_allow = ["* /calls/*"]\napi_url = "${api.url}"`;
const proxy = await startProxyFor(provider, Object.fromEntries(Object.entries(apis).map(([name, api]) => [name, rules(api)])));

function* generate(site) {
  let draws = 0;
  const pick = (...choices) => choices[parseInt(digestOf(`${SEED} ${site} ${draws++}`).slice(0, 8), 16) % choices.length];
  for (let serial = 0; serial < CALLS_EACH; serial++) {
    const [method, framing] = [pick('GET', 'GET', 'POST', 'POST', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'), pick('none', 'length', 'length', 'chunked')];
    const [reply, size] = [pick('plain', 'plain', 'plain', 'slow', 'error', 'early'), pick(0, 0, 3000, 300_000)];
    const path = `/${pick(...Array(19).fill('calls'), 'forbidden')}/${site}-${serial}`;
    const override = pick(...Array(9).fill(null), method === 'POST' ? 'GET' : null, 'DELETE');
    yield {
      method, framing, reply, size, path, override,
      target: `${path}?reply=${reply}&size=${size}`,
      body: Buffer.from(hiddenIn(path).repeat(framing === 'none' ? 0 : pick(0, 1, 1, 1, 30, 2000, 50_000))),
      pauses: pick(false, false, true),
      hangsUp: pick(...Array(15).fill(null), 'in the body', 'before the reply', 'in the reply'),
      isAllowed: path.startsWith('/calls') && (override === null || method === 'POST'),
    };
  }
}

/** Gives the reply, with no `text` if it was cut. Gives nothing if the site hung up or the connection broke. */
async function send(base, token, agent, { method, target, framing, body, override, pauses, hangsUp }) {
  const length = { none: {}, length: { 'content-length': body.length }, chunked: { 'transfer-encoding': 'chunked' } }[framing];
  const headers = { authorization: `Bearer ${token}`, ...length, ...(override && { 'x-http-method-override': override }) };
  const request = http.request(base + target, { method, headers, agent, signal: AbortSignal.timeout(30_000) });
  const replied = once(request.on('error', () => {}), 'response').catch(() => []);
  if (body.length) request.write(body.subarray(0, 20));
  if (pauses || hangsUp === 'in the body') await sleep(10);
  if (hangsUp === 'in the body') return void request.destroy();
  request.end(body.subarray(20));
  if (hangsUp === 'before the reply') return void (await sleep(5), request.destroy());
  const [response] = await replied;
  if (!response || hangsUp) return void request.destroy();
  const text = await response.toArray().then((chunks) => Buffer.concat(chunks).toString(), () => undefined);
  return { status: response.statusCode, headers: response.headers, text };
}

function check(api, call, reply, arrivals) {
  const { method, target, override, authorization, body, path } = call;
  const repeats = ['GET', 'HEAD'].includes(method) && !body.length ? 1 : 0;
  assert.ok(arrivals.length <= (call.isAllowed ? 1 + repeats : 0), `it arrived ${arrivals.length} times`);
  for (const { digest, ...head } of arrivals) {
    assert.deepEqual(head, { method, target, override, authorization });
    if (digest) assert.equal(digest, digestOf(body));
  }
  if (call.hangsUp) return;
  if (!call.isAllowed) return assert.equal(reply.headers['vestibule-error'], 'not_allowed');
  // A server that closes on an unread body can lose its own reply. No other call may fail.
  const isUnread = body.length > 0 && (call.reply === 'early' || !api.reads(call));
  if (isUnread && (!reply || reply.status === 502)) return;
  assert.deepEqual([reply?.status, reply?.headers.etag], [{ early: 401, error: 404 }[call.reply] ?? 200, path]);
  if (isUnread || call.reply === 'early') return;
  assert.ok(reply.text === (method === 'HEAD' ? '' : path.padEnd(call.size, '.')), 'the reply has another body');
  assert.ok(body.length ? arrivals[0].digest : arrivals[0], 'it did not arrive whole');
}

for (const [name, api] of Object.entries(apis)) {
  test(`${name}: each call arrives as it was made or is refused, and each reply reaches its caller`, async () => {
    const sites = [];
    while (sites.length < SITES) {
      sites.push({ token: (await proxy.owner.connect(name)).access_token, authorization: `Bearer ${[...provider.accessTokens.keys()].at(-1)}` });
    }
    const results = new Map();
    await Promise.all(sites.map(async ({ token, authorization }, site) => {
      const [agent, base] = [new http.Agent({ keepAlive: true }), proxy.url + (site % 2 ? '/api' : `/via/${name}`)];
      for (const call of generate(site)) results.set(call.target, [{ ...call, authorization }, await send(base, token, agent, call)]);
      agent.destroy();
    }));
    const arrivals = api.arrivals();
    // A server that refuses a usual body unread may still run what is hidden in it. That has no token, and its reply reaches nobody.
    const refusedUnread = [...results.values()].filter(([call]) => call.reply === 'early' && !call.override && apis.python.reads(call));
    const unavoidable = new Set(refusedUnread.map(([{ path }]) => `/hidden${path}`));
    const strays = arrivals.filter(({ target, authorization }) => !results.has(target) && (authorization || !unavoidable.has(target)));
    assert.deepEqual(strays.slice(0, 3), []);
    for (const [call, reply] of results.values()) {
      try {
        check(api, call, reply, arrivals.filter(({ target }) => target === call.target));
      } catch (cause) {
        throw new Error(JSON.stringify({ SEED, ...call, body: call.body.length, got: reply?.status }), { cause });
      }
    }
    assert.ok(arrivals.length > (SITES * CALLS_EACH) / 2);
  });
}

test("no POST meets the idle close that Node's server has announced", async () => {
  const server = http.createServer((request, response) => request.resume().on('end', () => response.end(String(request.socket.remotePort))));
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const own = await startProxyFor(provider, { node: rules({ url: `http://127.0.0.1:${server.address().port}` }) });
  const headers = { authorization: `Bearer ${(await own.owner.connect('node')).access_token}` };
  const portOfCall = async () => (await fetch(`${own.url}/api/calls/1`, { method: 'POST', body: 'order', headers })).text();
  const [first, second] = [await portOfCall(), await portOfCall()];
  await sleep(4000);
  const third = await portOfCall();
  assert.deepEqual([second === first, third === first, /^\d+$/.test(third)], [true, false, true]);
});
