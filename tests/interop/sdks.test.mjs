// Providers' SDKs and oidc-client-ts, unmodified.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Octokit } from '@octokit/rest';
import express from 'express';
import { follow, launch } from './support/browser.mjs';
import { closeAtEnd, freePort, REPO } from './support/lab.mjs';
import { startPlainProvider, startProxyFor } from './support/plain-provider.mjs';
import { runClient } from './support/program.mjs';
import { startPair } from './support/servers.mjs';

let uploaded = 0;
const provider = await startPlainProvider(({ url, accessTokens }) =>
  express.Router()
    .use((request, response, next) => (accessTokens.has(request.headers.authorization?.replace('Bearer ', '')) ? next() : response.sendStatus(401)))
    .get('/repos/acme/old', (_, response) => response.redirect(301, `${url}/repositories/7`))
    .get('/repositories/7', (_, response) => response.json({ name: 'new' }))
    .get('/repos/acme/new/issues', (_, response) => response.links({ next: `${url}/repositories/7/issues?page=2` }).json([{ number: 1 }]))
    .get('/repositories/7/issues', (_, response) => response.json([{ number: 2 }]))
    .get('/repos/acme/new/contents/:path', ({ params }, response) => response.json(params))
    .post('/upload/drive/v3/files', ({ headers }, response) => response.location(`${url}/upload/drive/v3/files?size=${headers['x-upload-content-length']}`).end())
    .put('/upload/drive/v3/files', express.raw({ type: () => true, limit: '1mb' }), ({ body, query }, response) => {
      uploaded += body.length;
      return uploaded < Number(query.size) ? response.status(308).set('range', `bytes=0-${uploaded - 1}`).end() : response.json({ size: uploaded });
    })
    .use((_, response) => response.status(404).json({ message: 'Not Found' })));
const proxy = await startProxyFor(provider, {
  github: 'provider = "github"\napi_allow = ["GET /repos/**", "GET /repositories/**", "GET /repos/*/*/contents/{any}"]',
  google: 'provider = "google"\napi_allow = ["POST|PUT /upload/drive/v3/files"]',
});
const tokenOf = async (app) => (await proxy.owner.connect(app)).access_token;

test('Octokit pages, follows a 301, reads a file in a folder, and reports errors', async () => {
  const octokit = new Octokit({ baseUrl: `${proxy.url}/via/github`, auth: await tokenOf('github'), log: { ...console, info() {}, debug() {}, error() {} } });
  const repo = { owner: 'acme', repo: 'new' };
  assert.deepEqual(await octokit.paginate(octokit.issues.listForRepo, repo), [{ number: 1 }, { number: 2 }]);
  assert.deepEqual((await octokit.repos.get({ ...repo, repo: 'old' })).data, { name: 'new' });
  assert.deepEqual((await octokit.repos.getContent({ ...repo, path: 'docs/a.md' })).data, { path: 'docs/a.md' });
  await assert.rejects(octokit.repos.get({ ...repo, repo: 'gone' }), { status: 404, message: /Not Found/ });
  await assert.rejects(octokit.repos.delete(repo), { status: 403, message: /api_allow/ });
});

test("Google's client makes a resumable upload", async () => {
  const output = await runClient('python', ['tests/interop/sdks/google_upload.py', `${proxy.url}/via/google`, await tokenOf('google')], { exits: 0 });
  assert.deepEqual([output, proxy.requests('/via/{app}/{path}').filter(({ status }) => status === 308).length], ['{"size": 600000}\n', 2]);
});

test('oidc-client-ts connects and refreshes, and its revokeTokens() ends the grant', async () => {
  const pagePort = await freePort();
  const origin = `http://127.0.0.1:${pagePort}`;
  const pair = await startPair({ root: `allowed_origins = ["${origin}"]`, app: 'standard_oauth = true\nallow_loopback_callbacks = true' });
  const site = express().use(express.static(`${REPO}/node_modules/oidc-client-ts/dist/browser`));
  closeAtEnd(site.get('/', (_, response) => response.send('<script src="oidc-client-ts.js"></script>')).listen(pagePort, '127.0.0.1').unref());
  const page = await (await launch()).newPage();
  for (const client_id of ['site', 'sealed']) {
    const authority = `${pair.publicUrl}/oauth/${client_id}`;
    const settings = { authority, metadataUrl: `${authority}/.well-known/oauth-authorization-server`, client_id, redirect_uri: `${origin}/`, scope: 'openid offline_access public.order:read' };
    const run = (code) => page.evaluate(`new oidc.UserManager(${JSON.stringify(settings)}).${code}`);
    await page.goto(origin);
    await Promise.all([page.waitForSelector('#continue'), run('signinRedirect() && 0')]);
    await follow(page, '#continue');
    await follow(page, 'input[value=Authorize]');
    const [first, second] = [await run('signinCallback()'), await run('signinSilent()')];
    assert.deepEqual([first.scope, second.access_token === first.access_token], ['public.order:read offline_access', false]);
    assert.equal((await pair.provider.control()).live.length, 1);
    await run('revokeTokens()');
    assert.deepEqual((await pair.provider.control()).live, []);
  }
});
