// Lines that hint at why a job ended. A timed-out collective or a rank's death by a signal is not
// among them: those follow any failure of another rank, and so name no cause.
import type { LogDigest, Sign } from '../../model/digest.ts';
import { splitLines } from './lines.ts';
import { evidence } from './text.ts';

/** Every line that `signOf` knows holds one of these. */
export const SIGN_CUE =
  /[Mm]emory|MEMORY|RESOURCES|oom[-_]|bad_alloc|_ALLOC_|exceeded|job killed|space left|ENOSPC|EDQUOT|DUE TO|ping |RPC|shepherd|ECC|NVLink|off the bus|GPU is lost|[Uu]navailable|DEVICE_LOST|NET\/|ode fail|lost commu|xiting (?:program|step)|nvlink|device handle|SemLock|shm_open|_share_fd/;

const DEVICE_FAULT =
  /[Uu]ncorrectable (?:ECC|NVLink) error|GPU (?:has fallen off the bus|is lost)|_ERROR_DEVICE_LOST|-capable device\S* \S+ busy or unavailable|ErrorDevicesUnavailable|over nvlink or a hardware error|Unable to determine the device handle for GPU/;

const MESSAGES: [Sign, RegExp][] = [
  ['walltime', /PBS: job killed: walltime|CANCELLED AT \S+ DUE TO TIME LIMIT/],
  ['preempted', /CANCELLED AT \S+ DUE TO PREEMPTION/],
  ['timed_exit', /[Ee]xiting program after [\d.e+-]+ minutes|anneal: exiting step=\d/],

  [
    'out_of_memory',
    /\b(?:CUDA|XPU|HIP)(?: error:)? out of memory|Cuda failure (?:2 )?'out of memory'/,
  ],
  ['out_of_memory', /(?:OutOfMemoryError|\bMemoryError): |(?:^|: )MemoryError$|std::bad_alloc/],
  [
    'out_of_memory',
    /(?:UR|ZE|PI)_(?:RESULT_)?ERROR_OUT_OF_(?:DEVICE_MEMORY|HOST_MEMORY|RESOURCES)/,
  ],
  [
    'out_of_memory',
    /CUBLAS_STATUS_ALLOC_FAILED|DefaultCPUAllocator: (?:can't allocate|not enough) memory/,
  ],
  ['out_of_memory', /\[Errno 12\] Cannot allocate memory|Out of memory: Kill(?:ed)? process/],
  ['out_of_memory', /Detected \d+ oom[-_]kill event|: tasks? [\d,-]+: Out Of Memory/],
  [
    'out_of_memory',
    /PBS: job killed: v?mem |Cgroup mem(?:ory|sw)? limit exceeded|Exceeded job memory limit/,
  ],

  ['disk_full', /No space left on device|Dis[kc] quota exceeded|\b(?:ENOSPC|EDQUOT): /],

  ['node_failure', /CANCELLED AT \S+ DUE TO NODE FAILURE|error: Node failure on /],
  [
    'node_failure',
    /PBS: job killed: node \d+ .{0,200}requested job|[OP]RTE has lost communication/,
  ],
  // HPE's launcher, PALS.
  ['node_failure', /\bping (?:failed on|RPC timeout from) \S|failed on \S+ Couldn't forward RPC/],
  // Its shepherd tends one node's ranks. Signals 2 and 15 are how a whole job is ended.
  ['node_failure', /\bshepherd died from signal (?!2\b|15\b)\d/],
  ['node_failure', DEVICE_FAULT],
  // NCCL's network plugins each have a name and a spacing of their own.
  ['node_failure', /NET\/\w+ ?: ?Got (?:completion (?:from|with)|CQE with error)/],
  ['node_failure', /NET\/\w+ ?:.{0,80} async fatal event/],
  ['node_failure', /NET\/OFI Request \S+ completed with error/],
];

// Where one host reports on another, it is the one that does not answer that has failed.
const BLAMES = [
  /([\w.-]+): shepherd died/,
  /(?:No reply from|RPC timeout from|to child|Node failure on) (\w(?:[\w.-]*\w)?)/,
  /job killed: node \d+ \(([\w.-]+)\)/,
];
// PALS labels a line `host 3: `, pdsh `host: `, and NCCL `host:pid:thread `. torchrun's is no host.
const SPEAKER = /^(?!rank|default)([a-z][\w.-]*\d[\w.-]*)(?: \d+: |:\d+:\d+ |: )/i;

// A shell trace, an argument dump, or source code that a traceback quotes.
const QUOTED = /^\++ | \.{5,} |^(?:\S+: )? +(?:if|elif|except|raise|assert) /;
// NCCL calls its fatal errors WARN, so that word alone does not make a line harmless.
const HARMLESS = /warning|(?<!NCCL )\bWARN\b|\bretrying\b|\bwandb: /i;
// libfabric, inotify and shared memory report their own full tables with the disk's error code.
// NCCL allocates only shared memory, and PyTorch repeats its `Call to ... failed` without its name.
const NOT_A_DISK =
  /\bfi_\w+|\bofi\b|\bcxil?_|inotify|\/dev\/shm|shared.memory|\bshm(?:_open|get|em|\w*\.(?:h|cc?)\b)|semget|SemLock|<\/torch_|'\/(?:psm_|mp-|sem\.)|\bNCCL (?:WARN|INFO|error)|ncclSystemError|\bCall to \w+ failed/i;

/** In a traceback, such a call stands on a line of its own, before an error that names no file. */
const SHARES_MEMORY = /\b(?:SemLock|shm_open|_share_fd_cpu_)\(/;

export interface SignMemory {
  isInSharedMemory?: boolean;
}

function signOf(line: string, memory: SignMemory): Sign | null {
  if (!SIGN_CUE.test(line)) return null;
  if (SHARES_MEMORY.test(line)) memory.isInSharedMemory = true;
  const sign = MESSAGES.find(([, message]) => message.test(line))?.[0];
  if (sign === undefined || QUOTED.test(line) || HARMLESS.test(line)) return null;
  const isShared = memory.isInSharedMemory && !/device: ['"]/.test(line);
  if (sign !== 'disk_full' || /quota|EDQUOT/.test(line)) return sign;
  return isShared || NOT_A_DISK.test(line) ? null : sign;
}

/** The host that a line of a node's failure names as the one at fault. */
export function blamedHost(line = ''): string | null {
  const blames = DEVICE_FAULT.test(line) ? [SPEAKER] : BLAMES;
  return blames.map((blame) => blame.exec(line)?.[1]).find(Boolean) ?? null;
}

/** Keeps the latest line of each kind. But one that names a host outlasts the errors that it causes. */
export function noteSign(signs: LogDigest['signs'], line: string, memory: SignMemory): void {
  const sign = signOf(line, memory);
  if (sign === null) return;
  const kept = evidence(line);
  if (sign !== 'node_failure' || blamedHost(kept) || !blamedHost(signs[sign])) signs[sign] = kept;
}

/** The last line of each kind in any text, such as a command's error output. */
export function signsIn(text: string): LogDigest['signs'] {
  const signs: LogDigest['signs'] = {};
  const memory: SignMemory = {};
  for (const line of splitLines('', Buffer.from(`${text}\n`), SIGN_CUE).lines) {
    noteSign(signs, line, memory);
  }
  return signs;
}
