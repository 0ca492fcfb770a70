// No Tor at all: this machine resolves each name and connects to the site itself.

export interface DirectSetup {
  client: 'none';
  lab: boolean;
  labRttMs: number;
  source: string;
}
