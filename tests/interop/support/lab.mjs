// A test file's processes and scratch folder. All listen on loopback, and all end with the file.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { after } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';

export const REPO = path.resolve(import.meta.dirname, '../../..');
export const scratch = mkdtempSync(path.join(tmpdir(), 'vestibule-'));
chmodSync(scratch, 0o755);

const running = new Set();
let serial = 0;

function signalGroup(child, signal) {
  try {
    process.kill(-child.pid, signal);
  } catch {
    // It has already ended.
  }
}

process.on('exit', () => {
  for (const child of running) signalGroup(child, 'SIGKILL');
  rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
});

export function write(name, contents) {
  writeFileSync(path.join(scratch, name), contents);
  return path.join(scratch, name);
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Keeps a fixed port from being given to an outgoing connection, and returns the function that frees it. */
export async function reservePort(port) {
  const server = net.createServer().unref();
  // An earlier connection from that port blocks it for a minute after closing.
  await eventually(`port ${port} is free`, () => once(server.listen(port, '127.0.0.1'), 'listening').catch(() => false), 90);
  return () => new Promise((resolve) => server.close(resolve));
}

export async function eventually(what, holds, seconds = 60) {
  for (let attempt = 0; attempt < seconds * 20; attempt++) {
    if (await holds()) return;
    await sleep(50);
  }
  throw new Error(`never happened: ${what}`);
}

function listens(port) {
  const socket = net.connect(port, '127.0.0.1');
  return once(socket, 'connect').then(() => socket.destroy(), () => false);
}

export async function start(command, args, { port, env = {} }) {
  const logPath = path.join(scratch, `${serial++}.log`);
  const output = openSync(logPath, 'a');
  const options = { cwd: scratch, env: { PATH: process.env.PATH, ...env }, stdio: ['ignore', output, output], detached: true };
  const child = spawn(command, args, options);
  await once(child, 'spawn');
  child.unref();
  running.add(child);
  const log = () => readFileSync(logPath, 'utf8');
  await eventually(`${command} listens`, () => {
    if (child.exitCode !== null) throw new Error(`${command} exited:\n${log()}`);
    return listens(port);
  });
  const stop = async () => {
    child.ref();
    signalGroup(child, 'SIGTERM');
    const [code] = await once(child, 'exit');
    running.delete(child);
    return code;
  };
  return { log, stop };
}

export function closeAtEnd(resource) {
  after(() => resource.close());
  return resource;
}

/** A CA of the test's own, and a certificate from it. */
export function certificate(host, ...others) {
  const [ca, caKey, cert, key] = ['ca.pem', 'ca.key', 'cert.pem', 'cert.key'].map((name) => path.join(scratch, `${host}-${name}`));
  const request = (...args) =>
    execFileSync('openssl', ['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', ...args], { stdio: 'pipe' });
  request('-subj', `/CN=CA of ${host}`, '-keyout', caKey, '-out', ca);
  const extensions = ['-addext', `subjectAltName=DNS:${[host, ...others].join(',DNS:')},IP:127.0.0.1`, '-addext', 'basicConstraints=CA:FALSE'];
  request('-subj', `/CN=${host}`, '-keyout', key, '-out', cert, '-CA', ca, '-CAkey', caKey, ...extensions);
  return { ca, cert, key };
}
