// /api toward an API behind nginx as it is usually set up, which offers HTTP/2.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { test } from 'node:test';
import { certificate, closeAtEnd, eventually, freePort } from './support/lab.mjs';
import { consentAtOidcProvider, oidcSettings, startOidcProvider } from './support/oidc.mjs';
import { runNginx, startProxy } from './support/servers.mjs';
import { Site } from './support/site.mjs';

const held = [];
const api = http.createServer((request, response) => {
  const answer = () => response.end(request.headers['x-protocol']);
  request.resume().on('end', request.url === '/held' ? () => held.push(answer) : answer);
});
await once(api.listen(0, '127.0.0.1'), 'listening');
closeAtEnd({ close: () => api.close().closeAllConnections() });

const { ca, cert, key } = certificate('localhost');
const [port, tlsPort] = [await freePort(), await freePort()];
await runNginx(tlsPort, `server {
  listen 127.0.0.1:${tlsPort} ssl http2; ssl_certificate ${cert}; ssl_certificate_key ${key}; keepalive_requests 20;
  location / { proxy_pass http://127.0.0.1:${api.address().port}; proxy_set_header X-Protocol $server_protocol; }
}`);
const publicUrl = `http://127.0.0.1:${port}`;
const app = `client_secret = "secret"\ncustody = "proxy"\napi_allow = ["* /**"]\napi_url = "https://127.0.0.1:${tlsPort}"`;
await startProxy(oidcSettings({ publicUrl, provider: await startOidcProvider(publicUrl), root: `extra_roots_file = "${ca}"`, app }), port);

async function connectedSite() {
  const site = Object.assign(await Site.at(publicUrl), { consent: consentAtOidcProvider });
  const headers = { authorization: `Bearer ${(await site.connect('site')).access_token}` };
  return async (path, init) => {
    const reply = await fetch(`${publicUrl}/api${path}`, { headers, ...init });
    return `${reply.status} ${reply.ok ? await reply.text() : ''}`;
  };
}
const [honest, careless] = [await connectedSite(), await connectedSite()];
const ORDER = { method: 'POST', body: 'order' };

test("one site's long URL fails no call of another", async () => {
  const posts = Array.from({ length: 5 }, () => honest('/held', ORDER));
  await eventually('they reach the API', () => held.length === 5);
  assert.equal(await careless(`/orders?${'{}'.repeat(6500)}`), '414 ');
  held.forEach((answer) => answer());
  assert.deepEqual(new Set(await Promise.all(posts)), new Set(['200 HTTP/1.1']));
});

test('no POST fails when nginx retires its connections', async () => {
  const worker = async () => {
    for (let count = 0; count < 40; count++) assert.equal(await honest('/orders', ORDER), '200 HTTP/1.1');
  };
  await Promise.all(Array.from({ length: 12 }, worker));
});
