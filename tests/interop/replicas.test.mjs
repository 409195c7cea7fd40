// Three replicas behind examples/nginx.conf.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freePort } from './support/lab.mjs';
import { settings, startDoorkeeper, startNginx, startProxy } from './support/servers.mjs';
import { Site } from './support/site.mjs';

const port = await freePort();
const publicUrl = `https://127.0.0.1:${port}`;
const provider = await startDoorkeeper(publicUrl);
const replicas = [];
while (replicas.length < 3) replicas.push(await startProxy(settings({ publicUrl, provider, app: 'standard_oauth = true' }), await freePort()));
const nginx = await startNginx('connect.localhost', port, replicas.map((replica) => replica.port));
const site = await Site.at(publicUrl);

const INSTALLS = 24;
const connections = [];

test("an install's refreshes meet on one replica, which merges them and repeats a lost answer", async () => {
  for (let count = 0; count < INSTALLS; count++) {
    const connection = await site.connect('sealed', count % 2 ? 'handoff' : 'context');
    const replies = await Promise.all(Array.from({ length: 6 }, () => site.refresh(connection)));
    const retried = await site.refresh(connection);
    assert.deepEqual([...replies, retried].map((reply) => reply.status), Array(7).fill(200));
    assert.equal(await site.orders(retried), 200);
    connections.push(retried);
  }
  assert.equal((await provider.control()).refresh_calls, INSTALLS);
  const served = replicas.map((replica) => new Set(replica.requests('/refresh').map((line) => line.install_id)).size);
  assert.equal(served[0] + served[1] + served[2], INSTALLS);
  assert.ok(served.filter(Boolean).length > 1, `not spread: ${served}`);
});

test("a stopped replica's installs move to the others", async () => {
  assert.equal(await replicas[0].stop(), 0);
  for (const connection of connections) assert.equal((await site.refresh(connection)).status, 200);
  assert.equal(connections.length, INSTALLS);
});

test('the access log has no query', () => {
  assert.match(nginx.log(), /GET \/callback 302/);
  assert.doesNotMatch(nginx.log(), /code=|eyJhbGci/);
});

test('refused uploads all get their refusal, and harm no other request', async () => {
  const upload = async () => {
    const request = { headers: { authorization: 'Bearer wrong' }, data: Buffer.alloc(900_000) };
    return (await site.http.post(`${publicUrl}/api/2025-09/orders`, request)).headers()['vestibule-error'];
  };
  const bystander = async () => (await site.enroll('site')).status;
  for (let round = 0; round < 60; round++) {
    const answers = await Promise.all([upload(), upload(), ...Array.from({ length: 10 }, bystander)]);
    assert.deepEqual(answers, ['missing_credentials', 'missing_credentials', ...Array(10).fill(201)]);
  }
});

test("a standard client's refreshes meet on one replica, though it sends no Authorization", async () => {
  const { refresh_token, install } = await site.connect('site');
  const request = { grant_type: 'refresh_token', refresh_token, client_id: install.install_context, client_secret: install.install_secret };
  await provider.control({ refresh_calls: 0 });
  const replies = await Promise.all(Array.from({ length: 12 }, () => site.post('/oauth/site/token', request)));
  assert.deepEqual([new Set(replies.map((reply) => reply.status)), (await provider.control()).refresh_calls], [new Set([200]), 1]);
});
