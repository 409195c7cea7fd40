// The .deb as the manual installs it. tests/deb/run starts this.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { eventually } from '../interop/support/lab.mjs';
import { startDoorkeeper } from '../interop/support/servers.mjs';
import { Site } from '../interop/support/site.mjs';
import { startApi, steadyTraffic } from './traffic.mjs';

const { DEB_ROOT: root, DEB_CGROUP: cgroup, PATH } = process.env;
const SETTINGS = '/etc/vestibule/vestibule.toml';
const publicUrl = 'https://localhost';

const boot = `mount --rbind ${root} ${root} && cd ${root}
  mount -t proc proc proc && mount --bind -o ro proc/sys proc/sys
  mount -t sysfs -o ro sysfs sys && mount -t cgroup2 cgroup2 sys/fs/cgroup
  mount -t tmpfs -o mode=755 tmpfs dev && for name in null zero full random urandom tty; do cp -a /dev/$name dev; done
  mkdir dev/pts && mount -t devpts -o newinstance devpts dev/pts && ln -s pts/ptmx dev/ptmx
  mkdir old && pivot_root . old && umount --lazy /old && mount --make-rshared /
  exec env -i container=test /lib/systemd/systemd`;

async function startSystemd(t) {
  const namespaces = 'unshare --mount --pid --ipc --uts --cgroup --fork --kill-child';
  const parent = spawn('sh', ['-ec', `echo $$ >${cgroup}/cgroup.procs; exec ${namespaces} sh -ec "$0"`, boot], { stdio: 'inherit' });
  const init = () => readFileSync(`/proc/${parent.pid}/task/${parent.pid}/children`, 'utf8').trim();
  t.after(() => (process.kill(Number(init()), 'SIGKILL'), once(parent, 'exit')));
  const explained = (script) => `trap 'journalctl --unit vestibule --unit caddy --lines 20 >&2' ERR; ${script}`;
  const inside = async (script) => (await promisify(execFile)('nsenter', ['--all', '--target', init(), 'bash', '-ec', explained(script)], { env: { PATH } })).stdout;
  await eventually('systemd has started', () => init() && readFileSync(`/proc/${init()}/comm`, 'utf8') === 'systemd\n');
  await eventually('the machine has booted', async () => /running|degraded/.test(await inside('systemctl is-system-running || true')));
  return inside;
}

test('it installs, serves behind Caddy, fails no request through a restart, an upgrade and a key rotation, and keeps its settings', async (t) => {
  const inside = await startSystemd(t);
  const [provider, api] = [await startDoorkeeper(publicUrl), await startApi()];
  await inside(`dpkg --install /root/vestibule_2_*.deb
    vestibule init --provider stora --public-url ${publicUrl} --listen 127.0.0.1:8080 --config ${SETTINGS}`);
  const edit = (change) => writeFileSync(root + SETTINGS, change(readFileSync(root + SETTINGS, 'utf8')));
  const urls = ['authorize', 'token', 'revoke'].map((name) => `${name}_url = "${provider.url}/oauth2/${name}"`).join('\n');
  const ofTheApi = `api_url = "${api.url}"\napi_allow = ["GET|POST /*"]`;
  edit((text) => text.replace('client_id = ""', 'client_id = "client"').replace('client_secret = ""', 'client_secret = "secret"')
    .replace('custody = "site"', 'custody = "proxy"').replace('scopes = []', `scopes = ["public.order:read"]\n${urls}\n${ofTheApi}`));
  // For localhost, Caddy makes a certificate itself.
  await inside(`vestibule check --config ${SETTINGS}
    systemctl enable --now vestibule
    sed s/connect.example.com/localhost/ /usr/share/vestibule/Caddyfile >/etc/caddy/Caddyfile
    systemctl restart caddy`);

  const site = await Site.at(publicUrl);
  const serves = () => eventually('it serves', () => site.http.get(`${publicUrl}/health`).then((reply) => reply.ok(), () => false));
  await serves();
  const checkLive = `cd /etc/vestibule; VESTIBULE_EXTRA_ROOTS_FILE=$(find /var/lib/caddy -name root.crt) vestibule check --live`;
  assert.match(await inside(checkLive), /nothing is wrong/);
  const connections = [await site.connect('stora', 'context'), await site.connect('stora', 'handoff')];
  const process = async () => (await inside('systemctl show --property MainPID --value vestibule')).trim();

  /** Makes a change while a refresh is at the provider. */
  async function during(change, isRestarted = true) {
    const [before, { refresh_calls }] = [await process(), await provider.control({ delay: 2 })];
    const refreshing = site.refresh(connections[0]);
    await eventually('the refresh is under way', async () => (await provider.control()).refresh_calls > refresh_calls);
    await inside(change);
    await provider.control({ delay: 0 });
    connections[0] = await refreshing;
    await serves();
    connections[1] = await site.refresh(connections[1]);
    assert.deepEqual([connections[0].status, connections[1].status, (await process()) !== before], [200, 200, isRestarted], change);
  }

  await during('dpkg --install /root/vestibule_1_*.deb');
  await during('dpkg --install /root/vestibule_2_*.deb');

  const traffic = steadyTraffic(publicUrl, [await site.connect('stora'), await site.connect('stora')]);
  await eventually('a listener listens', () => api.listeners > 0);
  await during('systemctl kill --signal HUP vestibule', false);
  await during('systemctl restart vestibule');
  await during('dpkg --install /root/vestibule_3_*.deb');
  const key = (await inside('vestibule keygen')).trim();
  for (const keys of [`keys = [$1, "${key}"]`, `keys = ["${key}", $1]`]) {
    edit((text) => text.replace(/^keys = \[("[^"]+").*/m, keys));
    await during('systemctl restart vestibule');
  }
  await eventually('the listener is back', () => api.listeners > 0);
  const { failures, sent, posts } = await traffic.stop();
  t.diagnostic(`${sent} requests`);
  assert.deepEqual([failures, api.posts.sort()], [[], posts.sort()]);
  assert.ok(sent > 100);
  assert.match(await inside(checkLive), /nothing is wrong/);

  // A new address takes the place of the socket that systemd kept, even on the same port.
  edit((text) => text.replace('127.0.0.1:8080', '0.0.0.0:8080'));
  await during('systemctl restart vestibule');
  await during('systemctl restart vestibule');
  assert.equal((await fetch('http://127.0.0.2:8080/health')).status, 200);

  assert.equal(await inside(`stat --format %U /proc/${await process()}`), 'vestibule\n');
  await inside('systemd-analyze verify --recursive-errors=no --man=no vestibule.service; systemd-analyze security --threshold=15 vestibule.service');
  assert.match(await inside('zcat /usr/share/man/man1/vestibule.1.gz'), /VESTIBULE INSTALL ISSUE/);
  assert.match(await inside('bash -c ". /usr/share/bash-completion/completions/vestibule; complete -p vestibule"'), /_vestibule/);
  await inside("zcat /usr/share/doc/vestibule/THIRD-PARTY-LICENSES.gz | grep -cE '^=+ (aws-lc-sys v|openssl-src v|glibc)' | grep -x 3");

  const settings = readFileSync(root + SETTINGS, 'utf8');
  await inside("dpkg --purge vestibule; sed -i 's/lb_try_duration .*/lb_try_duration 1s/' /etc/caddy/Caddyfile; systemctl restart caddy");
  assert.equal(readFileSync(root + SETTINGS, 'utf8'), settings);
  assert.equal(await inside("find /etc/systemd -name 'vestibule*'"), '');
  assert.equal((await site.http.get(`${publicUrl}/callback?code=MARKED`, { headers: { 'x-shopify-access-token': 'MARKED' } })).status(), 502);
  await eventually('Caddy logs the failure', async () => (await inside('journalctl --unit caddy')).includes('"status":502'));
  await inside('! journalctl | grep MARKED');
});
