// Keeps the system service in a Debian package from starting, now and at any later boot.

import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from './commands.ts';

/** Each has a program and a service of its own name. We only ever run our own copies. */
export const SERVICE_PACKAGES = ['tor', 'redis-server', 'nginx'];

// A package's postinst script enables and starts its service under systemd, runit or SysV init.
// policy-rc.d would prevent only the start, and only for now. So before installing, this script
// disables the service in each init system as an administrator would, which the postinst respects.
// That also holds after a power cut, a later `dpkg --configure -a` and an upgrade. It is undone if
// the package did not get unpacked.
const SCRIPT = `
set -e
root=$1 name=$2; shift 2
systemd=$root/etc/systemd/system/$name.service
runit=$root/etc/runit/runsvdir/default/.$name
masked= hidden= overridden=

undo() {
  if [ -e "$root/usr/bin/$name" ] || [ -e "$root/usr/sbin/$name" ]; then return; fi
  if [ "$masked" ]; then rm -f "$systemd"; fi
  if [ "$hidden" ]; then rm -f "$runit"; fi
  if [ "$overridden" ]; then dpkg-statoverride --remove "/etc/init.d/$name"; fi
}
trap undo EXIT
trap 'exit 130' HUP INT TERM

mkdir -p "\${systemd%/*}" "\${runit%/*}"
if [ ! -L "$systemd" ]; then ln -s /dev/null "$systemd"; masked=yes; fi
if [ ! -L "$runit" ]; then ln -s "/etc/sv/$name" "$runit"; hidden=yes; fi
if ! dpkg-statoverride --list "/etc/init.d/$name" >/dev/null; then
  dpkg-statoverride --add root root 0644 "/etc/init.d/$name"; overridden=yes
fi
"$@"
`;

export function serviceNotice(name: string): string {
  return (
    `torperf2 runs its own ${name}, so the package's system service will be masked. ` +
    `To use it: systemctl unmask ${name} && systemctl enable --now ${name}`
  );
}

/** Wraps a command that installs the package `name`. `root` is the top of the file system. */
export function withoutService(name: string, install: Command, root: string): Command {
  return ['sh', '-c', SCRIPT, 'sh', root, name, ...install];
}

/** The service file of an earlier or hand-built tor, which installing the package would revive. */
export function existingTorService(root: string): string | undefined {
  return ['etc/init.d/tor', 'etc/systemd/system/tor.service']
    .map((file) => join(root, file))
    .find((path) => existsSync(path) && realpathSync(path) !== '/dev/null');
}
