-- How long the delivery that has waited longest has been due, in seconds.
create or replace function agents.oldest_due_seconds()
returns double precision language sql stable as $$
    select coalesce(date_part('epoch', now() - min(next_attempt_at)), 0)
    from agents.deliveries where status = 'pending' and next_attempt_at <= now()
$$;
