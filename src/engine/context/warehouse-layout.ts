import { joinLocation } from '../../storage/location.js';

/** Varve's own folder, in the warehouse and in each table. Other engines' cleaners skip `_` folders. */
export const OWN_FOLDER = '_varve';

export function ownFolder(warehouse: string): string {
  return joinLocation(warehouse, OWN_FOLDER);
}

export function uploadsFolder(warehouse: string): string {
  return joinLocation(warehouse, OWN_FOLDER, 'uploads');
}

/** Kept rows and outputs. Deleting the job deletes this folder. */
export function jobFolder(warehouse: string, jobId: string): string {
  return joinLocation(warehouse, OWN_FOLDER, 'jobs', jobId);
}

export function stateFolder(tableLocation: string): string {
  return joinLocation(tableLocation, OWN_FOLDER, 'state');
}

export function rejectedFolder(tableLocation: string): string {
  return joinLocation(tableLocation, OWN_FOLDER, 'rejected');
}

export function changeHintsFolder(tableLocation: string): string {
  return joinLocation(tableLocation, OWN_FOLDER, 'changes');
}
