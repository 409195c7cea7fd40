// MCP's own clients and server, unmodified. A client is given one URL and nothing else.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import * as second from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { InvalidTokenError } from '@modelcontextprotocol/sdk/server/auth/errors.js';
import { requireBearerAuth } from '@modelcontextprotocol/sdk/server/auth/middleware/bearerAuth.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { toNodeHandler } from '@modelcontextprotocol/node';
import * as current from '@modelcontextprotocol/server';
import express from 'express';
import { request } from 'playwright-core';
import { eventually, freePort } from './support/lab.mjs';
import { startPlainProvider, startProxyFor } from './support/plain-provider.mjs';
import { runNginx } from './support/servers.mjs';

const said = (text) => ({ content: [{ type: 'text', text }] });

function tools() {
  const server = new McpServer({ name: 'provider', version: '1' });
  for (const name of ['read', 'write']) server.registerTool(name, {}, () => said(`${name} done`));
  server.registerTool('slow', {}, async ({ _meta, sendNotification }) => {
    for (const progress of [1, 2, 3]) {
      if (_meta?.progressToken !== undefined) await sendNotification({ method: 'notifications/progress', params: { ..._meta, progress } });
      await sleep(5000);
    }
    return said('slow done');
  });
  return server;
}

async function startMcp(kind) {
  const [sessions, listeners] = [new Map(), new Set()];
  const handler = current.createMcpHandler(() => {
    const server = new current.McpServer({ name: 'provider', version: '1' });
    server.registerTool('read', {}, () => said('read done'));
    return server;
  });
  const serve = async (request, response) => {
    if (request.headers['mcp-method'] === 'subscriptions/listen') listeners.add(response.on('close', () => listeners.delete(response)));
    if (kind === 'current') return toNodeHandler(handler)(request, response, request.body);
    if (request.method === 'GET' && kind !== 'stateful') return response.sendStatus(405);
    if (request.method === 'GET') listeners.add(response.on('close', () => listeners.delete(response)));
    let transport = sessions.get(request.headers['mcp-session-id']);
    if (!transport) {
      const stateful = { sessionIdGenerator: randomUUID, onsessioninitialized: (id) => sessions.set(id, transport) };
      transport = new StreamableHTTPServerTransport(kind === 'stateful' ? stateful : { enableJsonResponse: kind === 'plain JSON' });
      await tools().connect(transport);
    }
    return transport.handleRequest(request, response, request.body);
  };
  const guard = ({ accessTokens, url }) => (request, response, next) => {
    const verifyAccessToken = async (token) => {
      if (!accessTokens.has(token)) throw new InvalidTokenError('It has expired');
      return { token, scopes: accessTokens.get(token), expiresAt: Date.now() / 1000 + 60 };
    };
    const requiredScopes = request.body?.params?.name === 'write' ? ['write', 'read'] : ['read'];
    return requireBearerAuth({ verifier: { verifyAccessToken }, requiredScopes, resourceMetadataUrl: `${url}/its-own` })(request, response, next);
  };
  const provider = await startPlainProvider((own) => express.Router().all('/mcp', express.json(), guard(own), serve));
  // Only a server that says nothing while it works needs a longer wait.
  const proxy = await startProxyFor(provider, { tools: `api_allow = ["* /mcp"]\n${kind === 'plain JSON' ? 'api_timeout = 60' : ''}` });
  return { provider, proxy, listeners, notify: handler.notify, kind, url: new URL(`${proxy.url}/via/tools/mcp`) };
}

/** What an editor keeps for one server. */
function storage() {
  const kept = {};
  const redirect_uris = ['cursor://editor.example/callback', 'http://127.0.0.1:33418/callback'];
  const invalidateCredentials = (what) => (kept.invalidated = what);
  const authProvider = { redirectUrl: redirect_uris[1], clientMetadata: { redirect_uris, token_endpoint_auth_method: 'none' }, invalidateCredentials };
  for (const name of ['clientInformation', 'tokens', 'codeVerifier', 'discoveryState']) {
    authProvider[name] = () => kept[name];
    authProvider[`save${name[0].toUpperCase()}${name.slice(1)}`] = (value) => void (kept[name] = value);
  }
  authProvider.redirectToAuthorization = (url) => void (kept.link = url.href);
  return { kept, authProvider };
}

async function connect(sdk, { url, proxy, kind }, options = {}) {
  const { kept, authProvider } = storage();
  const open = () => new sdk.StreamableHTTPClientTransport(url, { authProvider, ...options });
  let transport = open();
  const approve = async () => {
    const returned = new URL(await proxy.owner.approve(kept.link)).searchParams;
    await transport.finishAuth(sdk === second ? returned : returned.get('code'));
  };
  await assert.rejects(new sdk.Client({ name: 'editor', version: '1' }).connect(transport), /Unauthorized/);
  await approve();
  const client = new sdk.Client({ name: 'editor', version: '1' }, kind === 'current' ? { versionNegotiation: { mode: 'auto' } } : {});
  await client.connect((transport = open()));
  const call = async (name, more) => (await client.callTool({ name }, ...(sdk === second ? [more] : [undefined, more]))).content[0].text;
  return { client, kept, approve, call };
}

describe('one URL is enough', { concurrency: true }, () => {
  for (const [version, sdk] of Object.entries({ 1: { Client, StreamableHTTPClientTransport }, 2: second })) {
    for (const kind of ['stateful', 'stateless', 'plain JSON']) {
      test(`client ${version}, ${kind} server`, async (t) => {
        const mcp = await startMcp(kind);
        const { provider } = mcp;
        provider.declines = 'write';
        const { client, kept, approve, call } = await connect(sdk, mcp);
        t.after(() => client.close());

        const steps = [];
        const slow = call('slow', { onprogress: ({ progress }) => steps.push(progress) });
        if (kind !== 'plain JSON') {
          await eventually('progress arrives', () => steps.length > 0);
          assert.ok(steps.length < 3, 'the progress was held back');
        }
        assert.equal(await slow, 'slow done');

        provider.accessTokens.clear();
        provider.isDown = true;
        const before = kept.tokens;
        await assert.rejects(call('read'));
        assert.deepEqual([kept.tokens, kept.invalidated], [before, undefined]);
        provider.isDown = false;
        assert.deepEqual([await call('read'), provider.refreshes], ['read done', 1]);

        // The first client answers a call for more scope with a refresh, for as long as it has a token for that.
        if (sdk !== second) delete kept.tokens.refresh_token;
        provider.declines = '';
        await assert.rejects(call('write'), /Unauthorized/);
        await approve();
        assert.equal(await call('write'), 'write done');
      });
    }
  }
});

for (const [kind, method] of [['stateful', 'GET'], ['current', 'POST']]) {
  test(`300 idle listeners by ${method} shut out no call, and hold up no stop`, async (t) => {
    const mcp = await startMcp(kind);
    const clients = [];
    t.after(() => Promise.all(clients.map(({ client }) => client.close())));
    for (let number = 0; number < 301; number++) {
      const forwarded = { 'x-forwarded-for': `10.0.${number >> 8}.${number & 255}` };
      mcp.proxy.owner.http = await request.newContext({ maxRedirects: 0, extraHTTPHeaders: forwarded });
      clients.push(await connect(second, mcp, { fetch: (url, init) => fetch(url, { ...init, headers: { ...Object.fromEntries(new Headers(init?.headers)), ...forwarded } }) }));
      if (kind === 'current') await clients.at(-1).client.listen({ toolsListChanged: true });
      await mcp.proxy.owner.http.dispose();
    }
    await eventually('all listen', () => mcp.listeners.size === 301);
    assert.deepEqual(await Promise.all(clients.slice(-100).map(({ call }) => call('read'))), Array(100).fill('read done'));
    assert.equal(await mcp.proxy.stop(), 0);
    assert.doesNotMatch(mcp.proxy.log(), /shutdown_timeout passed/);
  });
}

test('a listener behind nginx, as it comes, hears each event at once', async (t) => {
  const [mcp, port] = [await startMcp('current'), await freePort()];
  await runNginx(port, `server { listen 127.0.0.1:${port}; location / { proxy_pass ${mcp.proxy.url}; } }`);
  const { client } = await connect(second, mcp, { fetch: (url, init) => fetch(String(url).replace(mcp.proxy.url, `http://127.0.0.1:${port}`), init) });
  t.after(() => client.close());
  let hasHeard = false;
  client.setNotificationHandler('notifications/tools/list_changed', () => void (hasHeard = true));
  await client.listen({ toolsListChanged: true }, { timeout: 20_000 });
  mcp.notify.toolsChanged();
  await eventually('the event arrives', () => hasHeard, 20);
});
