// No Tor at all: this machine resolves each name and connects to the site itself.

import type { LabNetwork } from '../lab/network-file.ts';

export interface DirectSetup {
  client: 'none';
  lab: boolean;
  labRttMs: number;
  labNetwork?: LabNetwork;
  source: string;
}
