// The same API on three servers. A call's query says how to reply, and `arrivals()` says what the server was sent.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { closeAtEnd, freePort, REPO, start } from '../support/lab.mjs';
import { runNginx } from '../support/servers.mjs';

export const digestOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

export async function startNodeApi() {
  const arrivals = [];
  const server = http.createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://api');
    const { method, url: target, headers: { authorization, 'x-http-method-override': override = null } } = request;
    const [arrival, reply] = [{ method, target, authorization, override, digest: null }, searchParams.get('reply')];
    arrivals.push(arrival);
    if (reply !== 'early') arrival.digest = await request.toArray().then((chunks) => digestOf(Buffer.concat(chunks)), () => null);
    if (reply === 'slow') await sleep(30);
    const text = pathname.padEnd(Number(searchParams.get('size')), '.');
    response.writeHead({ early: 401, error: 404 }[reply] ?? 200, { etag: pathname }).write(text.slice(0, 9));
    if (reply === 'slow') await sleep(10);
    response.end(text.slice(9));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closeAtEnd({ close: () => server.close().closeAllConnections() });
  return { url: `http://127.0.0.1:${server.address().port}`, arrivals: () => arrivals, reads: () => true };
}

export async function startPythonApi() {
  const port = await freePort();
  const { log } = await start('python', [`${REPO}/tests/interop/differential/python_api.py`, String(port)], { port });
  const reads = ({ method, framing }) => ['POST', 'PUT', 'PATCH'].includes(method) && framing === 'length';
  return { url: `http://127.0.0.1:${port}`, arrivals: () => log().split('\n').slice(0, -1).map((line) => JSON.parse(line)), reads };
}

/** It gives the early replies itself, and has Node behind it for the rest. */
export async function startNginxApi() {
  const [port, behind] = [await freePort(), await startNodeApi()];
  await runNginx(port, `server {
    listen 127.0.0.1:${port}; client_max_body_size 0; keepalive_requests 20;
    location / { if ($arg_reply = early) { add_header ETag $uri always; return 401 $uri; } proxy_pass ${behind.url}; }
  }`);
  return { ...behind, url: `http://127.0.0.1:${port}` };
}
