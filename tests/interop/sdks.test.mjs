// Providers' SDKs and oidc-client-ts, unmodified.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { Gitlab } from '@gitbeaker/rest';
import { drive } from '@googleapis/drive';
import { PageIterator } from '@microsoft/microsoft-graph-client';
import { Client as Notion } from '@notionhq/client';
import { Octokit } from '@octokit/rest';
import { createAdminApiClient } from '@shopify/admin-api-client';
import express from 'express';
import { follow, launch } from './support/browser.mjs';
import { closeAtEnd, freePort, REPO } from './support/lab.mjs';
import { startPlainProvider, startProxyFor } from './support/plain-provider.mjs';
import { runClient } from './support/program.mjs';
import { startPair } from './support/servers.mjs';

let uploaded = 0;
const provider = await startPlainProvider(({ url, accessTokens }) =>
  express.Router()
    .use((request, response, next) => (accessTokens.has(request.headers['x-shopify-access-token'] ?? request.headers.authorization?.replace('Bearer ', '')) ? next() : response.sendStatus(401)))
    .get('/repos/acme/old', (_, response) => response.redirect(301, `${url}/repositories/7`))
    .get('/repositories/7', (_, response) => response.json({ name: 'new' }))
    .get('/repos/acme/new/issues', (_, response) => response.links({ next: `${url}/repositories/7/issues?page=2` }).json([{ number: 1 }]))
    .get('/repositories/7/issues', (_, response) => response.json([{ number: 2 }]))
    .get('/repos/acme/new/contents/:path', ({ params }, response) => response.json(params))
    .get('/v1.0/me/messages', ({ query: { $skip } }, response) =>
      response.json($skip ? { value: [{ id: 2 }] } : { value: [{ id: 1 }], '@odata.nextLink': 'https://graph.microsoft.com/v1.0/me/messages?$skip=1' }))
    .get(['/v1/pages/:page/properties/:property', '/api/v4/projects/:project'], ({ params }, response) => response.json(params))
    .post('/admin/api/:version/graphql.json', (_, response) => response.json({ data: { shop: 'acme' } }))
    .all('/drive/v3/files', express.urlencoded({ extended: false }), ({ method, headers, body }, response) =>
      response.json({ did: (headers['x-http-method-override'] ?? method) === 'GET' ? 'list' : 'create', queried: body.q?.length }))
    .post('/upload/drive/v3/files', (request, response, next) => (request.query.uploadType === 'resumable' ? next() : request.toArray().then((body) => response.json({ body: body.join('') }))))
    .post('/upload/drive/v3/files', ({ headers }, response) => response.location(`${url}/upload/drive/v3/files?size=${headers['x-upload-content-length']}`).end())
    .put('/upload/drive/v3/files', express.raw({ type: () => true, limit: '1mb' }), ({ body, query }, response) => {
      uploaded += body.length;
      return uploaded < Number(query.size) ? response.status(308).set('range', `bytes=0-${uploaded - 1}`).end() : response.json({ size: uploaded });
    })
    .use((_, response) => response.status(404).json({ message: 'Not Found' })));
const proxy = await startProxyFor(provider, {
  github: 'provider = "github"\napi_allow = ["GET /repos/**", "GET /repositories/**", "GET /repos/*/*/contents/{any}"]',
  google: 'provider = "google"\napi_allow = ["POST|PUT /upload/drive/v3/files", "GET|POST /drive/v3/files"]',
  microsoft: 'provider = "microsoft"\napi_allow = ["GET /v1.0/me/messages"]',
  notion: 'api_allow = ["GET /v1/pages/*/properties/{any}"]',
  shopify: 'api_set_headers = { X-Shopify-Access-Token = "{access_token}" }\napi_allow = ["POST /admin/api/*/graphql.json"]',
  gitlab: 'provider = "gitlab"\napi_allow = ["GET /api/v4/projects/{any}"]',
});
const tokenOf = async (app) => (await proxy.owner.connect(app)).access_token;
const via = (app) => `${proxy.url}/via/${app}`;

// An SDK that is not kept to the proxy must fail here, and not call its provider.
const { fetch: realFetch } = globalThis;
globalThis.fetch = (request, options) => {
  assert.equal(new URL(request.url ?? request).hostname, '127.0.0.1');
  return realFetch(request, options);
};

test('Octokit pages, follows a 301, reads a file in a folder, and reports errors', async () => {
  const octokit = new Octokit({ baseUrl: via('github'), auth: await tokenOf('github'), log: { ...console, info() {}, debug() {}, error() {} } });
  const repo = { owner: 'acme', repo: 'new' };
  assert.deepEqual(await octokit.paginate(octokit.issues.listForRepo, repo), [{ number: 1 }, { number: 2 }]);
  assert.deepEqual((await octokit.repos.get({ ...repo, repo: 'old' })).data, { name: 'new' });
  assert.deepEqual((await octokit.repos.getContent({ ...repo, path: 'docs/a.md' })).data, { path: 'docs/a.md' });
  await assert.rejects(octokit.repos.get({ ...repo, repo: 'gone' }), { status: 404, message: /Not Found/ });
  await assert.rejects(octokit.repos.delete(repo), { status: 403, message: /api_allow/ });
});

test("Google's Python client makes a resumable upload, and lists with a long query", async () => {
  const output = await runClient('python', ['tests/interop/sdks/google_drive.py', via('google'), await tokenOf('google')], { exits: 0 });
  assert.equal(output, '{"size": 600000}\n{"did": "list", "queried": 3000}\n');
  assert.equal(proxy.requests('/via/{app}/{path}').filter(({ status }) => status === 308).length, 2);
});

test("Google's Node client lists and uploads, with rootUrl on each call", async () => {
  const options = { rootUrl: `${via('google')}/`, headers: { authorization: `Bearer ${await tokenOf('google')}` }, fetchImplementation: fetch };
  const { files } = drive('v3');
  assert.equal((await files.list({}, options)).data.did, 'list');
  assert.equal((await files.create({ media: { mimeType: 'text/plain', body: 'notes' } }, options)).data.body, 'notes');
});

test("Graph's client pages with the manual's lines", async () => {
  const [, sample] = readFileSync(`${REPO}/docs/build/sdks.md`, 'utf8').match(/```js(.*?)```/s);
  const resolved = sample.replace(/from '(.+)'/, (_, name) => `from '${import.meta.resolve(name)}'`);
  const { graphClient } = await import(`data:text/javascript,${encodeURIComponent(resolved)}`);
  const [token, messages] = [await tokenOf('microsoft'), []];
  const client = graphClient(via('microsoft'), async () => token);
  await new PageIterator(client, await client.api('/me/messages').get(), (message) => messages.push(message) > 0).iterate();
  assert.deepEqual(messages, [{ id: 1 }, { id: 2 }]);
});

test("Notion's client reads a property whose id holds separators", async () => {
  const notion = new Notion({ baseUrl: via('notion'), auth: await tokenOf('notion') });
  assert.deepEqual(await notion.pages.properties.retrieve({ page_id: 'p', property_id: 'a%3B%5Cb%3F' }), { page: 'p', property: 'a;\\b?' });
});

test("Shopify's client sends the sealed token in Shopify's own header", async () => {
  const customFetchApi = (url, init) => fetch(url.replace('https://acme.example', via('shopify')), init);
  const client = createAdminApiClient({ storeDomain: 'acme.example', apiVersion: 'unstable', accessToken: await tokenOf('shopify'), customFetchApi });
  assert.deepEqual((await client.request('{ shop }')).data, { shop: 'acme' });
});

test('Gitbeaker reads a project by its path', async () => {
  const gitlab = new Gitlab({ host: via('gitlab'), oauthToken: await tokenOf('gitlab') });
  assert.deepEqual(await gitlab.Projects.show('acme/shop'), { project: 'acme/shop' });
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
