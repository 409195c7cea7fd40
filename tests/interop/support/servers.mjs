import { mkdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { certificate, eventually, freePort, REPO, scratch, start, write } from './lab.mjs';

export const BUILT = path.resolve(REPO, process.env.CARGO_TARGET_DIR ?? 'target', 'debug');
export const BINARY = path.join(BUILT, 'vestibule');
export const KEY = 'first-key-0123456789abcdefghijklmnopqrstuvwxyz';
// Longer than any test. One that waits for PHP or a command does not see a server close an idle connection, and uses it again.
const KEEP_ALIVE_SECONDS = 3600;

export async function startDoorkeeper(publicUrl, threads = 8) {
  const port = await freePort();
  const root = path.join(scratch, 'doorkeeper');
  mkdirSync(root);
  const env = {
    APP_ROOT: root,
    DATABASE_URL: `sqlite3:${root}/db.sqlite3?timeout=10000&pool=16`,
    RAILS_ENV: 'production',
    REDIRECT_URI: `${publicUrl}/callback`,
  };
  const rackup = path.join(REPO, 'tests/interop/doorkeeper/config.ru');
  const timeouts = write('puma.rb', `persistent_timeout ${KEEP_ALIVE_SECONDS}\nfirst_data_timeout ${KEEP_ALIVE_SECONDS}`);
  await start('/usr/bin/puma', ['-C', timeouts, '-b', `tcp://127.0.0.1:${port}`, '-t', `1:${threads}`, rackup], { port, env });
  const url = `http://127.0.0.1:${port}`;
  const control = async (changes = {}) => {
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(changes) };
    return (await fetch(`${url}/control`, request)).json();
  };
  await control();
  return { url, port, control };
}

/** The Stora preset at `provider`, as the apps `site` and `sealed`, which differ in custody. */
export function settings({ publicUrl, provider, authorizeAt = provider.url, keys = [KEY], root = '', app = '' }) {
  const section = (name, custody) => `
    [apps.${name}]
    name = "Acme Connect"
    provider = "stora"
    client_id = "client"
    client_secret = "secret"
    scopes = ["public.order:read"]
    enrollment = "open"
    handoff = true
    allow_dev_callbacks = true
    authorize_url = "${authorizeAt}/oauth2/authorize"
    token_url = "${provider.url}/oauth2/token"
    revoke_url = "${provider.url}/oauth2/revoke"
    api_url = "${provider.url}"
    ${custody}
    ${app}`;
  return `
    public_url = "${publicUrl}"
    keys = ${JSON.stringify(keys)}
    trusted_proxies = ["127.0.0.1"]
    limits = { address_per_minute = 0, install_per_minute = 0 }
    ${root}
    ${section('site', '')}
    ${section('sealed', 'custody = "proxy"\napi_allow = ["GET /2025-09/orders"]')}`;
}

export async function startProxy(toml, port, binary = BINARY, env = {}) {
  const config = write(`vestibule-${port}.toml`, toml);
  const server = await start(binary, ['serve', '--config', config], { port, env: { VESTIBULE_LISTEN: `127.0.0.1:${port}`, ...env } });
  const requests = (route) => server.log().split('\n').filter(Boolean).map(JSON.parse).filter((line) => line.route === route);
  return { ...server, port, requests };
}

/** A proxy in front of a Doorkeeper of its own. */
export async function startPair(options = {}) {
  const port = await freePort();
  const publicUrl = `http://127.0.0.1:${port}`;
  const provider = await startDoorkeeper(publicUrl);
  return { provider, publicUrl, proxy: await startProxy(settings({ publicUrl, provider, ...options }), port) };
}

export async function startDemo(...options) {
  // It takes three ports in a row, so they are chosen below the range that the system hands out.
  const port = 20000 + ((await freePort()) % 3000) * 3;
  const demo = await start(BINARY, ['demo', '--port', String(port), ...options], { port });
  await eventually('the demo prints its URL', () => demo.log().includes('Open '));
  const [proxyUrl, sandboxUrl] = [1, 2].map((offset) => `http://127.0.0.1:${port + offset}`);
  return { siteUrl: demo.log().match(/http:\S+/)[0], proxyUrl, sandboxUrl };
}

/** Gives its URL. */
export async function startRedis() {
  const port = await freePort();
  await start('redis-server', ['--bind', '127.0.0.1', '--port', String(port), '--save', ''], { port });
  return `redis://127.0.0.1:${port}`;
}

/** examples/nginx.conf, with only its addresses and paths changed, and without its routing if `roundRobin`. `edit` makes other changes. */
export async function startNginx(host, port, replicaPorts, { roundRobin = false, edit = (conf) => conf } = {}) {
  const { ca, cert, key } = certificate(host);
  const accessLog = path.join(scratch, 'access.log');
  const example = readFileSync(path.join(REPO, 'examples/nginx.conf'), 'utf8')
    .replace(/hash \$.*;/, (line) => (roundRobin ? '' : line))
    .replace('listen 443', `listen 127.0.0.1:${port}`)
    .replace(/\/etc\/ssl\/.*fullchain.pem/, cert)
    .replace(/\/etc\/ssl\/.*privkey.pem/, key)
    .replace('/var/log/nginx/vestibule.log', accessLog)
    .replace(/:808(\d) /g, (_, number) => `:${replicaPorts[(number - 1) % replicaPorts.length]} `);
  const { stop } = await runNginx(port, edit(example));
  return { ca, stop, log: () => readFileSync(accessLog, 'utf8') };
}

export async function runNginx(port, servers) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${scratch}/${kind};`);
  const config = `daemon off; pid ${scratch}/nginx-${port}.pid; events {} http { access_log off; ${temporary.join(' ')}
    keepalive_timeout ${KEEP_ALIVE_SECONDS}; ${servers} }`;
  return start('/usr/sbin/nginx', ['-e', 'stderr', '-c', write(`nginx-${port}.conf`, config)], { port });
}
