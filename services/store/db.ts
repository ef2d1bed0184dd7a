import { PrismaPg } from '@prisma/adapter-pg';
import { PrismaClient, type Prisma } from '../../generated/prisma/client.ts';
import { connectionConfig } from '../remote/postgres.ts';

export type Db = PrismaClient;
export type Tx = Prisma.TransactionClient;

/** Connects on first use. `db.$disconnect()` closes it. */
export function openDb(url: string, poolSize = 10): Db {
  const config = connectionConfig(url, {
    // A process that is frozen inside a transaction must not keep its locks from the others.
    idle_in_transaction_session_timeout: '8s',
  });
  return new PrismaClient({
    adapter: new PrismaPg({
      ...config,
      max: poolSize,
      // The adapter listens only while it holds a connection, which can fail just after.
      onConnect: (client) => void client.on('error', () => undefined),
    }),
    // Long enough to outwait such a frozen process.
    transactionOptions: { maxWait: 30_000, timeout: 120_000 },
    errorFormat: 'minimal',
  });
}
