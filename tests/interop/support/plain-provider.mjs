// A provider with no dynamic registration, whose user approves at once. `api` serves every other path.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import express from 'express';
import { closeAtEnd, freePort } from './lab.mjs';
import { KEY, startProxy } from './servers.mjs';
import { Site } from './site.mjs';

export async function startPlainProvider(api) {
  const [codes, refreshTokens] = [new Map(), new Map()];
  // `declines` is a scope that the user unticks.
  const provider = { accessTokens: new Map(), declines: '', isDown: false, refreshes: 0 };
  const app = express();
  app.get('/authorize', ({ query }, response) => {
    const code = randomUUID();
    codes.set(code, query.scope.split(' ').filter((scope) => scope !== provider.declines));
    response.redirect(`${query.redirect_uri}?${new URLSearchParams({ code, state: query.state })}`);
  });
  app.post('/token', express.urlencoded({ extended: false }), ({ body }, response) => {
    if (provider.isDown) return response.sendStatus(503);
    if (body.client_secret !== 'secret') return response.status(401).json({ error: 'invalid_client' });
    const [table, key] = body.code ? [codes, body.code] : [refreshTokens, body.refresh_token];
    const [scopes, access_token, refresh_token] = [table.get(key), randomUUID(), randomUUID()];
    if (!table.delete(key)) return response.status(400).json({ error: 'invalid_grant' });
    provider.refreshes += body.code ? 0 : 1;
    provider.accessTokens.set(access_token, scopes);
    refreshTokens.set(refresh_token, scopes);
    return response.json({ access_token, refresh_token, token_type: 'bearer', expires_in: 3600, scope: scopes.join(' ') });
  });
  const server = app.use((request, response, next) => api(provider)(request, response, next)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  closeAtEnd({ close: () => server.close().closeAllConnections() });
  provider.url = `http://127.0.0.1:${server.address().port}`;
  return provider;
}

/** With the default limits. `apps` holds each app's own lines, which may name another `api_url`. */
export async function startProxyFor(provider, apps) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const sections = Object.entries(apps).map(([name, lines]) => `[apps.${name}]
    client_id = "client"\nclient_secret = "secret"\nscopes = ["read", "write"]\ncustody = "proxy"\nenrollment = "open"\nhandoff = true
    standard_oauth = true\nallow_loopback_callbacks = true\nrevoke_url = ""
    ${/^api_url =/m.test(lines) ? '' : `api_url = "${provider.url}"`}
    authorize_url = "${provider.url}/authorize"\ntoken_url = "${provider.url}/token"\n${lines}`);
  const proxy = await startProxy([`public_url = "${url}"\nkeys = ["${KEY}"]\ntrusted_proxies = ["127.0.0.1"]`, ...sections].join('\n'), port);
  const owner = await Site.at(url);
  owner.consentAtProvider = async (authorizeUrl) => (await owner.http.get(authorizeUrl)).headers().location;
  return { ...proxy, url, owner };
}
