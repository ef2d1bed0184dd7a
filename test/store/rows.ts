import { recordEvents } from '../../services/store/events.ts';

export async function addCampaign(db, name, fields = {}) {
  const cluster = await db.cluster.upsert({
    where: { name: 'aurora' },
    update: {},
    create: { name: 'aurora', config: {}, createdBy: 'test' },
  });
  return db.campaign.create({
    data: { name, clusterId: cluster.id, outputDir: `/${name}`, createdBy: 'test', ...fields },
  });
}

export function addEvent(db, type = 'stage.succeeded', data = {}) {
  return db.$transaction((tx) =>
    recordEvents(tx, [{ type, data: { message: 'It happened.', ...data } }]),
  );
}
