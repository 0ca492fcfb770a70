// Runs the user's client with the environment that points it at the recorder.

import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import { codeOf, InputError } from '../../errors.ts';
import { onAbort } from '../process/wait.ts';

export interface ProxyAddress {
  proxyUrl: string;
  /** The certificate that clients must trust. */
  caPath: string;
}

const PROXY_VARIABLES = ['http_proxy', 'https_proxy', 'all_proxy'];
const CA_VARIABLES = [
  'SSL_CERT_FILE',
  'CURL_CA_BUNDLE',
  'REQUESTS_CA_BUNDLE',
  'NODE_EXTRA_CA_CERTS',
  'GIT_SSL_CAINFO',
];
const GRACE_MS = 3000;

/** Resolves to its exit code, as a shell would give it. It shares our terminal. */
export function runClient(
  [command = '', ...args]: string[],
  { proxyUrl, caPath }: ProxyAddress,
  { signal, stdout }: { signal: AbortSignal; stdout: 'stdout' | 'stderr' },
): Promise<number> {
  const env: NodeJS.ProcessEnv = { ...process.env, NODE_USE_ENV_PROXY: '1' };
  for (const name of PROXY_VARIABLES) env[name] = env[name.toUpperCase()] = proxyUrl;
  for (const name of CA_VARIABLES) env[name] = caPath;
  // Hosts in an inherited `no_proxy` would be reached directly, without tor.
  env.no_proxy = env.NO_PROXY = '';

  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { env, stdio: [0, stdout === 'stdout' ? 1 : 2, 2] });
    child.once('exit', (code, name) => resolve(code ?? 128 + constants.signals[name ?? 'SIGKILL']));
    child.on('error', (cause) => {
      const why = codeOf(cause) === 'ENOENT' ? 'there is no such program' : cause.message;
      reject(new InputError(`cannot run "${command}": ${why}`, { cause }));
    });
    onAbort(signal, () => {
      if (child.kill('SIGTERM')) setTimeout(() => child.kill('SIGKILL'), GRACE_MS).unref();
    });
  });
}
