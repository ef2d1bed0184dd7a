import { describe } from 'vitest';
import { queueContract } from './queue-contract.ts';

describe('queues on Postgres', () => queueContract());
