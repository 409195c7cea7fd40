// The .deb as the manual installs it. tests/deb/run starts this.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { eventually } from '../interop/support/lab.mjs';
import { startDoorkeeper } from '../interop/support/servers.mjs';
import { Site } from '../interop/support/site.mjs';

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
  const inside = (script) =>
    execFileSync('nsenter', ['--all', '--target', init(), 'bash', '-ec', explained(script)], { env: { PATH }, encoding: 'utf8', stdio: 'pipe' });
  await eventually('systemd has started', () => init() && readFileSync(`/proc/${init()}/comm`, 'utf8') === 'systemd\n');
  await eventually('the machine has booted', () => /running|degraded/.test(inside('systemctl is-system-running || true')));
  return inside;
}

test('it installs, serves both flows behind Caddy, and keeps all through a restart, an upgrade and a purge', async (t) => {
  const inside = await startSystemd(t);
  const provider = await startDoorkeeper(publicUrl);
  inside(`dpkg --install /root/vestibule_2_*.deb
    vestibule init --provider stora --public-url ${publicUrl} --listen 127.0.0.1:8080 --config ${SETTINGS}`);
  const urls = ['authorize', 'token', 'revoke'].map((name) => `${name}_url = "${provider.url}/oauth2/${name}"`).join('\n');
  const settings = readFileSync(root + SETTINGS, 'utf8').replace('client_id = ""', 'client_id = "client"')
    .replace('client_secret = ""', 'client_secret = "secret"').replace('scopes = []', `scopes = ["public.order:read"]\n${urls}`);
  writeFileSync(root + SETTINGS, settings);
  // For localhost, Caddy makes a certificate itself.
  inside(`systemctl enable --now vestibule
    sed s/connect.example.com/localhost/ /usr/share/vestibule/Caddyfile >/etc/caddy/Caddyfile
    systemctl restart caddy`);

  const site = await Site.at(publicUrl);
  const serves = () => eventually('it serves', () => site.http.get(`${publicUrl}/health`).then((reply) => reply.ok(), () => false));
  await serves();
  let connections = [await site.connect('stora', 'context'), await site.connect('stora', 'handoff')];
  const process = () => inside('systemctl show --property MainPID --value vestibule').trim();
  for (const change of ['systemctl restart vestibule', 'dpkg --install /root/vestibule_1_*.deb', 'dpkg --install /root/vestibule_2_*.deb']) {
    const before = process();
    inside(change);
    await serves();
    assert.notEqual(process(), before, change);
    connections = [await site.refresh(connections[0]), await site.refresh(connections[1])];
    for (const connection of connections) assert.equal(await site.orders(connection, provider), 200, change);
  }

  assert.equal(inside(`stat --format %U /proc/${process()}`), 'vestibule\n');
  inside('systemd-analyze verify --recursive-errors=no --man=no vestibule.service; systemd-analyze security --threshold=15 vestibule.service');
  assert.match(inside('zcat /usr/share/man/man1/vestibule.1.gz'), /VESTIBULE INSTALL ISSUE/);
  assert.match(inside('bash -c ". /usr/share/bash-completion/completions/vestibule; complete -p vestibule"'), /_vestibule/);
  assert.match(readFileSync(`${root}/usr/share/doc/vestibule/copyright`, 'utf8'), /== aws-lc-sys v.*== openssl-src v.*== glibc/s);

  inside('dpkg --purge vestibule');
  assert.equal(readFileSync(root + SETTINGS, 'utf8'), settings);
  assert.equal((await site.http.get(`${publicUrl}/callback?code=MARKED`, { headers: { 'x-shopify-access-token': 'MARKED' } })).status(), 502);
  await eventually('Caddy logs the failure', () => inside('journalctl --unit caddy').includes('"status":502'));
  assert.doesNotMatch(inside('journalctl'), /MARKED/);
});
