import { expect, test } from 'vitest';
import { blamedHost, signsIn } from '../../services/logs/parse/signs.ts';
import { plainText } from '../../services/logs/parse/text.ts';
import { nvidiaLine, read, stageOf } from './support.ts';

const MESSAGES = {
  out_of_memory: [
    '[rank5]: torch.OutOfMemoryError: CUDA out of memory. Tried to allocate 2.00 GiB',
    'RuntimeError: XPU out of memory. Tried to allocate 512.00 MiB',
    'RuntimeError: CUDA error: out of memory',
    "n1:88:99 [0] include/alloc.h:102 NCCL WARN Cuda failure 2 'out of memory'",
    'RuntimeError: Native API failed. Native API returns: 39 (UR_RESULT_ERROR_OUT_OF_DEVICE_MEMORY)',
    'RuntimeError: CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`',
    'OSError: [Errno 12] Cannot allocate memory',
    'MemoryError',
    '  what():  std::bad_alloc',
    'slurmstepd: error: Detected 1 oom-kill event(s) in StepId=12.0.',
    'slurmstepd: error: Detected 2 oom_kill events in StepId=12.0.',
    'srun: error: n3: task 12: Out Of Memory',
    '=>> PBS: job killed: mem 4200kb exceeded limit 4000kb',
    'Cgroup memory limit exceeded: Killed process 4021 (python)',
  ],
  disk_full: [
    "OSError: [Errno 28] No space left on device: '/flare/run/global_step50'",
    'tee: output.log: Disk quota exceeded',
    "OSError: [Errno 122] Disk quota exceeded: '/flare/run/wandb/debug.log'",
    'cp: posix_fallocate of /flare/run/model.pt: No space left on device',
    'Error: ENOSPC: no space left on device, write',
  ],
  node_failure: [
    'ping failed on x1c0s0b0n0: No reply from x2c0s0b0n0 after 97s',
    'ping RPC timeout from x2c0s0b0n0 after 120s',
    "launch failed on x1c0s0b0n0: Couldn't forward RPC launch(ab75) to child x2c0s0b0n0",
    'slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 DUE TO NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS ***',
    'srun: error: Node failure on n7',
    'RuntimeError: CUDA error: uncorrectable ECC error encountered',
    'n1:88:99 [0] NCCL WARN NET/IB : Got completion from peer 10.0.0.2 with error 12',
    "=>> PBS: job killed: node 3 (n3) requested job terminate, 'EOF' (code 1099)",
    'node01: shepherd died from signal 9',
    'torch.AcceleratorError: CUDA error: CUDA-capable device(s) is/are busy or unavailable',
    'RuntimeError: CUDA error: all CUDA-capable devices are busy or unavailable',
    'n1:88:99 [0] ib_plugin.c:1 NCCL WARN NET/IBP:Got completion from peer 10.0.0.2<4> with status=12',
    'n1:88:99 [0] NCCL WARN NET/IB: Got completion from peer 10.0.0.2<4> with status=12 opcode=0',
    'Unable to determine the device handle for GPU 0000:07:00.0: GPU is lost.',
  ],
  walltime: [
    '=>> PBS: job killed: walltime 21631 exceeded limit 21600',
    'slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 2026-01-05T10:00:00 DUE TO TIME LIMIT ***',
  ],
  preempted: [
    'slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 DUE TO PREEMPTION ***',
  ],
  timed_exit: ['[exiting program after 350.0213 minutes] datetime: 2026-01-05 10:00:00'],
};

test.each(Object.entries(MESSAGES).flatMap(([sign, lines]) => lines.map((line) => [sign, line])))(
  '%s: %s',
  (sign, line) => {
    expect(signsIn(`before\n\x1b[31m${line}\x1b[0m\nafter`)).toEqual({ [sign]: line.trim() });
  },
);

test.each([
  '  exit_duration_in_mins ........................... 350',
  '  note ............................................ fixes CUDA out of memory',
  "+ grep -c 'CUDA out of memory' old.log",
  '[rank0]:     if "CUDA out of memory" in str(error):',
  'WARNING: CUDA out of memory, halving the batch',
  'wandb: ERROR OSError: [Errno 122] Disk quota exceeded',
  'na_ofi_mem_register() fi_mr_enable() failed, rc: -28 (No space left on device)',
  'RuntimeError: unable to write to file </torch_1_2>: No space left on device (28)',
  'n1:88:99 [3] include/shm.h:28 NCCL WARN Call to posix_fallocate failed : No space left on device',
  'NCCL WARN Call to posix_fallocate failed : No space left on device',
  '[rank2]: Call to posix_fallocate failed: No space left on device',
  'shm_open failed: No space left on device',
  'node01: shepherd died from signal 15',
  'launch failed on x1c0s0b0n0: Failed to parse implicit GPU selection',
  'x1c0s0b0n0: rank 2358 died from signal 15',
  'Watchdog caught collective operation timeout: WorkNCCL(SeqNum=9, OpType=ALLREDUCE)',
  'slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 ***',
  '[exiting program after receiving SIGTERM.] datetime: 2026-01-05 10:00:00',
  'Volatile Uncorr. ECC | Memory-Usage',
])('no sign: %s', (line) => {
  expect(signsIn(line)).toEqual({});
});

test.each([
  ['node01: shepherd died from signal 9', 'node01'],
  [
    '[10:00:01] x1c0s0b0n0-hsn0.hsn.example.org: shepherd died from signal 6',
    'x1c0s0b0n0-hsn0.hsn.example.org',
  ],
  ['ping failed on n1: No reply from n2 after 97s', 'n2'],
  [
    "launch failed on n1: Couldn't forward RPC launch(ab75) to child n2.example.org: Gone",
    'n2.example.org',
  ],
  ['srun: error: Node failure on n7', 'n7'],
  [
    'n3.example.org 11: RuntimeError: CUDA-capable device(s) is/are busy or unavailable',
    'n3.example.org',
  ],
  ['[rank3]: RuntimeError: CUDA-capable device(s) is/are busy or unavailable', null],
  ['RuntimeError: CUDA-capable device(s) is/are busy or unavailable', null],
  // Either end of a link can be at fault.
  ['n1:88:99 [0] NCCL WARN NET/IB : Got completion from peer 10.0.0.2 with error 12', null],
])('%s blames %s', (line, host) => {
  expect(blamedHost(signsIn(line).node_failure)).toBe(host);
});

test("a line that names a host outlasts its peers' errors", () => {
  const log = 'n2: shepherd died from signal 9\nNCCL WARN NET/IB : Got completion with error 12\n';
  expect(read(log).digest.signs).toEqual({ node_failure: 'n2: shepherd died from signal 9' });
});

test.each([
  ['PRTE has lost communication with a remote daemon.', 'node_failure'],
  ['n1:1:2 [0] NCCL WARN NET/IB : mlx5_3:1 async fatal event on QP (0x1)', 'node_failure'],
  ['Unable to determine the device handle for GPU0000:3B:00.0: Unknown Error', 'node_failure'],
  ["OSError: [Errno 122] Disk quota exceeded: '/runs/shared_memory_study/x.pt'", 'disk_full'],
  ["OSError: [Errno 28] No space left on device: '/psm_ab12cd'", undefined],
  [
    '    sl = _multiprocessing.SemLock(\n    ^^^^\nOSError: [Errno 28] No space left on device',
    undefined,
  ],
])('%j hints at %s', (text, sign) => {
  expect(Object.keys(read(`${text}\n`).digest.signs)[0]).toBe(sign);
});

test.each([
  ['[rank3]: RuntimeError: Detected NaN loss', true],
  ['n1 4: FloatingPointError: Loss became infinite or NaN at iteration=31!', true],
  ['Loss is nan, stopping training', true],
  ['WARNING: skipping batch 10 after ValueError: NaN loss detected', false],
  ['completion: "the program printed ValueError: loss is nan"', false],
  ['    raise ValueError("NaN loss detected")', false],
])('whether %j stops a run on a NaN: %s', (line, stops) => {
  expect(read(`${nvidiaLine(1)}${line}\n`).digest.divergence !== null).toBe(stops);
});

test('a sign is forgotten when training goes on', () => {
  const full = `${MESSAGES.disk_full[0]}\n`;
  expect(read(nvidiaLine(1) + full + nvidiaLine(2)).digest.signs).toEqual({});
  expect(read(nvidiaLine(1) + full + nvidiaLine(1)).digest.signs).toHaveProperty('disk_full');
});

test('a sign is read on the end of a progress line that was cut off', () => {
  const log = `${nvidiaLine(1).slice(0, 90)}${MESSAGES.walltime[0]}\n`;
  expect(read(log).digest.signs).toHaveProperty('walltime');
});

test("a task's log gives signs and no steps", () => {
  const stage = stageOf({}, { kind: 'task', training: null });
  const { digest, points } = read(`${nvidiaLine(1)}MemoryError`, { stage, last: true });
  expect([digest.signs, digest.last, points]).toEqual([{ out_of_memory: 'MemoryError' }, null, []]);
});

test('plain text holds no escape code, control or lone surrogate', () => {
  const text =
    '\x1b]0;title\x07\x1b[2J\x1b(Ba\tb\x00\x08\x9b\u202e\ud83d\r\nc\rd 🔥 \x1b]8;;http://x\x1b\\link\x1b';
  expect(plainText(text)).toBe('a\tb\nc\nd 🔥 link');
  expect(plainText('a\r\x1b[K\n')).toBe(plainText('a\r') + plainText('\x1b[K\n'));
  expect(plainText(Uint8Array.of(0x61, 0xff, 0x62))).toBe('a\ufffdb');
});
