-- Seconds until the next attempt after this many failures, or null when the schedule is spent.
-- The receiver's Retry-After can lengthen the wait, up to a day.
create or replace function agents.retry_delay(p_failures integer, p_schedule integer[], p_retry_after integer)
returns double precision language sql as $$
    select greatest(step * (0.9 + 0.2 * random()), least(coalesce(p_retry_after, 0), 86400))
    from (select (coalesce(p_schedule, '{5, 300, 1800, 7200, 18000, 36000, 50400, 72000, 86400}'))[p_failures] as step) as next
    where step is not null
$$;
