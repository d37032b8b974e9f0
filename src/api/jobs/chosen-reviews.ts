import type { Review } from '../../jobs/review-store.js';
import { invalidField } from '../dto/validate.js';

/** All of a job's reviews, or that of the flow or mirrored table which the request names. */
export function chosenReviews(reviews: readonly Review[], flow: string | undefined): readonly Review[] {
  if (flow === undefined) return reviews;
  const chosen = reviews.filter((review) => review.flow === flow);
  if (chosen.length > 0) return chosen;
  const known = reviews.flatMap((review) => review.flow ?? []);
  throw invalidField(
    'flow',
    known.length > 0
      ? `must be one of ${known.join(', ')}.`
      : 'does not apply: the job shows no batch of a flow.',
  );
}
