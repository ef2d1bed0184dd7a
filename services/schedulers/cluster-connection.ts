// How a cluster is reached: the `connection` field of its configuration.
import { z } from 'zod';

// Neither may start with a dash, which the system client would read as an option.
const host = z
  .string()
  .max(253)
  .regex(/^[\w:][\w.:-]*$/, 'Expected a host name or address, without a user or a port.');
const user = z
  .string()
  .max(64)
  .regex(/^\w[\w.@-]*$/, 'Expected a user name.');
const port = z.int().min(1).max(65535);
const file = z
  .string()
  .max(1024)
  .regex(/^(\/|~\/)\P{Cc}*$/u, 'Expected a path that starts with / or ~/.');
const fingerprint = z
  .string()
  .regex(/^SHA256:[A-Za-z0-9+/]{43}=?$/, 'Expected a fingerprint as `ssh-keygen -l` prints it.');

const hosts = z.array(host).min(1).max(32).describe('Login nodes, tried in this order.');

const trust = {
  hostKey: z
    .union([fingerprint, z.array(fingerprint).min(1).max(64)])
    .optional()
    .describe('The fingerprint of the host key, or a list of them.'),
  knownHostsFile: file
    .optional()
    .describe('An OpenSSH known_hosts file. Without it and hostKey, ~/.ssh/known_hosts is read.'),
};

const privateKeyFile = file.optional().describe('A private key on the machine of the worker.');

const credentials = {
  privateKeyFile,
  privateKey: z.string().min(1).max(65536).optional().describe('The key itself. A secret.'),
  passphrase: z.string().min(1).max(8192).optional().describe('Unlocks the key. A secret.'),
  agent: z
    .union([z.boolean(), file])
    .optional()
    .describe("True for the worker's SSH_AUTH_SOCK, or the path of an agent's socket."),
};

const jump = z.strictObject({
  host: host.describe('The jump host.'),
  port: port.default(22).describe('Its SSH port.'),
  user: user.optional().describe("The account there. By default, the cluster's."),
  ...credentials,
  ...trust,
});

const ssh = z.strictObject({
  type: z.literal('ssh').describe('The built-in client.'),
  hosts,
  port: port.default(22).describe('The SSH port.'),
  user: user.describe('The account on the cluster.'),
  ...credentials,
  ...trust,
  jump: jump
    .optional()
    .describe("A host to pass through. With no key or agent of its own, it gets the cluster's."),
});

const openssh = z.strictObject({
  type: z.literal('openssh').describe('The system client, with its own configuration.'),
  hosts,
  port: port.optional().describe('The SSH port, if the configuration does not give it.'),
  user: user.optional().describe('The account, if the configuration does not give it.'),
  privateKeyFile,
  configFile: file.optional().describe('Read in place of ~/.ssh/config.'),
  ...trust,
});

const local = z.strictObject({
  type: z.literal('local').describe('The worker runs on the login node itself.'),
});

export const connectionSchema = z.discriminatedUnion('type', [ssh, openssh, local]);

export type SshConfig = z.output<typeof ssh>;
export type OpensshConfig = z.output<typeof openssh>;
export type Credentials = Pick<SshConfig, keyof typeof credentials>;
export type Trust = Pick<SshConfig, keyof typeof trust>;
