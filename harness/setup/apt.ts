// Installs Debian packages, through sudo when not root.

import { type Command, outputOf, succeeds } from './commands.ts';
import { onPath } from './programs.ts';
import {
  existingTorService,
  SERVICE_PACKAGES,
  serviceNotice,
  withoutService,
} from './system-service.ts';

export interface Host {
  /** The top of the file system. */
  root: string;
  isRoot: boolean;
  say: (line: string) => void;
}

// needrestart would restart running services, tor among them, after a library upgrade.
const APT_GET: Command = [
  'env',
  'DEBIAN_FRONTEND=noninteractive',
  'NEEDRESTART_SUSPEND=1',
  'apt-get',
  '-q',
  '-o',
  'DPkg::Lock::Timeout=300',
];

/** The source version of a package, if dpkg has it installed. */
export function installedVersion(name: string): string | undefined {
  const format = '${db:Status-Status} ${source:Version}\n';
  return outputOf(['dpkg-query', '-W', '-f', format, name])?.match(/^installed (\S+)/m)?.[1];
}

/** Installs what it can of `packages` (`name` or `name=version`), and says why not the rest. */
export function installPackages(packages: readonly string[], host: Host): void {
  const wanted = withoutSecondTor(packages, host);
  if (wanted.length === 0) return;
  const names = wanted.join(' ');
  if (!onPath('apt-get')) {
    return host.say(`This system has no apt-get. Install its equivalents of Debian's ${names}.`);
  }
  const byHand = `As root, run: apt-get install --no-install-recommends ${names}`;
  if (!host.isRoot && !onPath('sudo')) {
    return host.say(`Installing packages takes root, and there is no sudo. ${byHand}`);
  }
  host.say(`Installing with ${host.isRoot ? '' : 'sudo '}apt-get: ${names}`);
  if (!host.isRoot && !succeeds(['sudo', 'true'])) return host.say(`sudo refused. ${byHand}`);
  installOffered(wanted, host);
}

function installOffered(wanted: readonly string[], host: Host): void {
  const run = (command: Command): boolean => succeeds(host.isRoot ? command : ['sudo', ...command]);
  const update = (): boolean => run([...APT_GET, 'update']);

  const listsSuffice = wanted.every(isOffered);
  if (!listsSuffice && !update()) host.say('apt-get update failed; using the lists that apt has.');
  const offered = listsSuffice ? wanted : wanted.filter(isOffered);
  for (const name of wanted.filter((name) => !offered.includes(name))) {
    const what = name === 'firefox-esr' ? 'Firefox ESR or Firefox from Mozilla' : 'it';
    host.say(`apt has no package ${name} on this system. Install ${what} by hand.`);
  }
  if (offered.length === 0) return;

  const flags = ['-y', '--no-install-recommends', '--no-remove'];
  let install: Command = [...APT_GET, 'install', ...flags, ...offered];
  for (const name of offered.filter((name) => SERVICE_PACKAGES.includes(name))) {
    host.say(serviceNotice(name));
    install = withoutService(name, install, host.root);
  }
  if (run(install)) return;
  // Old lists name files that the mirrors no longer have.
  if (listsSuffice && update() && run(install)) return;
  host.say(`apt-get could not install ${offered.join(' ')}; its messages are above.`);
}

function isOffered(name: string): boolean {
  const policy = outputOf(['apt-cache', 'policy', name.replace(/=.*/, '')]);
  return /Candidate: \d/.test(policy ?? '');
}

function withoutSecondTor(packages: readonly string[], host: Host): readonly string[] {
  const service = packages.includes('tor') && existingTorService(host.root);
  if (!service) return packages;
  host.say(
    `Not installing tor, as that could start the service in ${service}. ` +
      'Put that tor on PATH, or install the package yourself.',
  );
  // tor-geoipdb depends on tor.
  return packages.filter((name) => name !== 'tor' && name !== 'tor-geoipdb');
}
