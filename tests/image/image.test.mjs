// The image's files as the whole, read-only root. tests/image/run starts this.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import dgram from 'node:dgram';
import { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { test } from 'node:test';
import tls from 'node:tls';
import { certificate, closeAtEnd, freePort, start } from '../interop/support/lab.mjs';
import { KEY, startDoorkeeper } from '../interop/support/servers.mjs';
import { Site } from '../interop/support/site.mjs';

const root = process.env.IMAGE_ROOT;
const { config } = JSON.parse(process.env.IMAGE_CONFIG).Docker;
const NAME_SERVER = '127.0.0.153';

/** Answers every question for an IPv4 address with 127.0.0.1. */
function startNameServer() {
  const socket = dgram.createSocket('udp4').on('message', (query, from) => {
    const question = query.subarray(0, query.indexOf(0, 12) + 5);
    const wantsIpv4 = question.readUInt16BE(question.length - 4) === 1;
    const reply = Buffer.concat([question, Buffer.from(wantsIpv4 ? 'c00c000100010000003c00047f000001' : '', 'hex')]);
    reply.write(`81800001000${Number(wantsIpv4)}00000000`, 2, 'hex');
    socket.send(reply, from.port, from.address);
  });
  closeAtEnd(socket.bind(53, NAME_SERVER));
}

function inImage(command) {
  const script = `mount --bind ${root} ${root} && mount -o remount,bind,ro ${root} && exec chroot --userspec=${config.User} ${root} "$@"`;
  return ['--mount', 'sh', '-c', script, 'sh', ...command];
}

test('it holds one binary of at most 18.8 MB, without the demo, and does not run as root', () => {
  assert.deepEqual(readdirSync(root, { recursive: true }).sort(), ['etc', 'etc/group', 'etc/passwd', 'vestibule']);
  assert.ok(readFileSync(`${root}/etc/passwd`, 'utf8').includes(`:${config.User}:`), 'the user has no name');
  const { size } = statSync(`${root}/vestibule`);
  console.log(`the binary is ${(size / 1e6).toFixed(1)} MB`);
  assert.ok(size <= 18.8e6);
  assert.ok(readFileSync(`${root}/vestibule`).includes('ISRG Root X1'), 'no CA roots');
  assert.doesNotMatch(execFileSync('unshare', inImage([...config.Entrypoint, '--help'])).toString(), /demo/);
  assert.match(config.User, /^[1-9]/);
});

test('it serves both flows from the environment alone, reaching the provider by name over TLS', async () => {
  const [port, tlsPort] = [await freePort(), await freePort()];
  const publicUrl = `http://127.0.0.1:${port}`;
  const provider = await startDoorkeeper(publicUrl);
  const { ca, cert, key } = certificate('provider.test');
  const terminator = tls.createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (client) => {
    const upstream = net.connect(provider.port, '127.0.0.1');
    for (const [from, to] of [[client, upstream], [upstream, client]]) from.on('error', () => to.destroy()).pipe(to);
  });
  closeAtEnd(terminator.listen(tlsPort, '127.0.0.1'));
  startNameServer();
  // What a container runtime mounts in.
  writeFileSync(`${root}/etc/resolv.conf`, `nameserver ${NAME_SERVER}\n`);
  copyFileSync(ca, `${root}/etc/ca.pem`);

  const byName = `https://provider.test:${tlsPort}`;
  const app = {
    PROVIDER: 'stora',
    CLIENT_ID: 'client',
    CLIENT_SECRET: 'secret',
    ENROLLMENT: 'open',
    HANDOFF: 'true',
    CUSTODY: 'proxy',
    API_ALLOW: 'GET /2025-09/**',
    SCOPES: 'public.order:read',
    AUTHORIZE_URL: `${provider.url}/oauth2/authorize`,
    TOKEN_URL: `${byName}/oauth2/token`,
    REVOKE_URL: `${byName}/oauth2/revoke`,
    API_URL: byName,
  };
  const env = {
    PATH: process.env.PATH,
    PORT: String(port),
    VESTIBULE_PUBLIC_URL: publicUrl,
    VESTIBULE_KEYS: KEY,
    VESTIBULE_EXTRA_ROOTS_FILE: '/etc/ca.pem',
    ...Object.fromEntries(Object.entries(app).map(([name, value]) => [`VESTIBULE_APPS__SHOP__${name}`, value])),
  };
  const server = await start('unshare', inImage([...config.Entrypoint, ...config.Cmd]), { port, env });
  const healthCheck = () => execFileSync('unshare', inImage(config.Healthcheck.Test.slice(1)), { env, stdio: 'pipe' });
  healthCheck();

  const site = await Site.at(publicUrl);
  for (const flow of ['context', 'handoff']) {
    const connection = await site.refresh(await site.connect('shop', flow));
    assert.equal(await site.orders(connection), 200);
    assert.equal((await site.post('/revoke', { token: connection.refresh_token }, connection.install)).status, 204);
  }
  assert.equal(await server.stop(), 0);
  assert.throws(healthCheck, /no answer/);
});
