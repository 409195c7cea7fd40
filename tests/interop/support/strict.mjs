// Google, Shopify and Salesforce under `.test`. Each refuses any request that is not as its docs have it.
// They are reached through a CONNECT tunnel, and their consent screens by plain http.
import { createHash, createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { certificate } from './lab.mjs';

const CLIENT = { client_id: 'client', client_secret: 'the-client-secret' };
const HOSTS = ['oauth2.google.test', 'www.google.test', 'sheets.google.test', 'acme.myshopify.test', 'login.salesforce.test', 'acme.my.salesforce.test'];
const random = () => randomBytes(12).toString('hex');

async function listen(server) {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return server.address().port;
}

export async function startStrictProviders() {
  const [codes, access, refresh, mail] = [new Map(), new Map(), new Map(), []];

  function consent(request, response) {
    const url = new URL(request.url, `http://${request.headers.host}`);
    const { redirect_uri, state, code_challenge } = Object.fromEntries(url.searchParams);
    const code = random();
    codes.set(code, { redirect_uri, code_challenge });
    const back = new URLSearchParams(url.hostname.includes('shopify') ? { code, shop: `${url.hostname.split('.')[0]}.myshopify.test`, state } : { code, state });
    if (back.has('shop')) back.set('hmac', createHmac('sha256', CLIENT.client_secret).update(String(back)).digest('hex'));
    response.writeHead(200, { 'content-type': 'text/html' }).end(`<a id="approve" href="${redirect_uri}?${back}">Approve</a>`);
  }

  function grant(provider, fields, more) {
    const { redirect_uri, code_challenge } = codes.get(fields.code) ?? {};
    const proof = createHash('sha256').update(fields.code_verifier ?? '').digest('base64url');
    const ofACode = provider === 'shopify'
      ? { code: fields.code, expiring: '1' }
      : { grant_type: 'authorization_code', code: fields.code, redirect_uri, code_verifier: proof === code_challenge && fields.code_verifier };
    const isCode = codes.delete(fields.code) && isDeepStrictEqual(fields, { ...CLIENT, ...ofACode });
    const { refresh_token } = fields;
    const isRefresh = refresh.get(refresh_token) === provider && isDeepStrictEqual(fields, { ...CLIENT, grant_type: 'refresh_token', refresh_token });
    if (!isCode && !isRefresh) return [400, { error: 'invalid_grant' }];
    const tokens = { access_token: random(), ...more };
    access.set(tokens.access_token, provider);
    // Only Shopify rotates.
    if (provider === 'shopify') refresh.delete(refresh_token);
    if (isCode || provider === 'shopify') refresh.set((tokens.refresh_token = random()), provider);
    return [200, tokens];
  }

  function answer({ method, url, headers }, body) {
    const form = () => Object.fromEntries(new URLSearchParams(body));
    const bearer = headers.authorization?.replace(/^Bearer /, '');
    const api = (provider, token, reply, next) => (access.get(token) === provider ? [200, reply, next && { link: `<${next}>; rel="next"` }] : [401, {}]);
    const shopify = (...rest) => api('shopify', !bearer && headers['x-shopify-access-token'], ...rest);
    const routes = {
      'POST oauth2.google.test/token': () => grant('google', form(), { expires_in: 3599 }),
      'GET www.google.test/drive/v3/about': () => api('google', bearer, { kind: 'drive#about' }),
      'GET sheets.google.test/v4/spreadsheets/1': () => api('google', bearer, { sheets: [] }),
      'POST acme.myshopify.test/admin/oauth/access_token': () => grant('shopify', JSON.parse(body), { expires_in: 3600 }),
      'GET acme.myshopify.test/admin/orders.json': () => shopify({ page: 1 }, 'https://acme.myshopify.test/admin/orders.json?page_info=2'),
      'GET acme.myshopify.test/admin/orders.json?page_info=2': () => shopify({ page: 2 }),
      'POST login.salesforce.test/services/oauth2/token': () => grant('salesforce', form(), { instance_url: 'https://acme.my.salesforce.test' }),
      'GET acme.my.salesforce.test/services/data': () => api('salesforce', bearer, { version: '66.0' }),
    };
    return routes[`${method} ${headers.host}${url}`]?.() ?? [418, { unexpected: url }];
  }

  // As Gmail, which explains a refusal in a challenge.
  async function smtp(socket) {
    const lines = createInterface({ input: socket, crlfDelay: Infinity })[Symbol.asyncIterator]();
    const ask = async (reply) => (socket.write(`${reply}\r\n`), (await lines.next()).value);
    let user;
    for (let line = await ask('220 ready'); line !== undefined && line !== 'QUIT'; ) {
      if (line.startsWith('EHLO')) line = await ask('250-smtp.google.test\r\n250 AUTH XOAUTH2');
      else if (line === 'AUTH XOAUTH2') {
        const [name, token] = atob(await ask('334 ')).split('\x01');
        user = access.get(token.replace('auth=Bearer ', '')) === 'google' && name;
        line = user ? await ask('235 Accepted') : await ask((await ask(`334 ${btoa('{"status":"401"}')}`)) === '' ? '535 Refused' : '501 Syntax');
      } else if (user && line === 'DATA') {
        const message = [await ask('354 Go ahead')];
        while (message.at(-1) !== '.') message.push((await lines.next()).value);
        mail.push([user, message.find((header) => header.startsWith('Subject'))]);
        line = await ask('250 Queued');
      } else line = await ask(user ? '250 OK' : '530 Authenticate first');
    }
    socket.end('221 Bye\r\n');
  }

  const { ca, cert, key } = certificate(...HOSTS);
  const secure = https.createServer({ cert: readFileSync(cert), key: readFileSync(key) }, async (request, response) => {
    const [status, reply, headers] = answer(request, await text(request));
    response.writeHead(status, { 'content-type': 'application/json', connection: 'close', ...headers }).end(JSON.stringify(reply));
  });
  const front = http.createServer(consent).on('connect', (_, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    secure.emit('connection', socket);
  });
  front.on('connection', (socket) => socket.unref());
  const [port, smtpPort] = [await listen(front), await listen(net.createServer((socket) => smtp(socket.on('error', () => {}))))];
  const credentials = `client_id = "${CLIENT.client_id}"\nclient_secret = "${CLIENT.client_secret}"`;
  const presets = {
    google: `authorize_url = "http://accounts.google.localhost:${port}/o/oauth2/v2/auth"
      token_url = "https://oauth2.google.test/token"
      revoke_url = "https://oauth2.google.test/revoke"
      api_url = "https://www.google.test"
      api_urls = { sheets = "https://sheets.google.test" }
      api_allow = ["GET /drive/v3/about", "GET /~sheets/**"]`,
    shopify: `authorize_url = "http://{account}.myshopify.localhost:${port}/admin/oauth/authorize"
      token_url = "https://{account}.myshopify.test/admin/oauth/access_token"
      api_url = "https://{account}.myshopify.test"
      api_allow = ["GET /admin/orders.json"]`,
    salesforce: `authorize_url = "http://login.salesforce.localhost:${port}/services/oauth2/authorize"
      url_vars = { host = "login.salesforce.test" }
      api_hosts = ["*.my.salesforce.test"]
      api_allow = ["GET /services/data"]`,
  };
  const settingsOf = (preset) => `provider = "${preset}"\n${credentials}\n${presets[preset]}`;
  return { port, smtpPort, ca, settingsOf, mail, expireAll: () => access.clear() };
}
