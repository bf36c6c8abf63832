-- Stats: how a workspace's queue is doing.
--
-- They add up the aggregates of the fresh rollups inside the window, and count the rest from the requests. A rollup
-- counts everyone's requests, so none is used for an approver. The same holds for the aggregates of deleted requests,
-- which count at the start of the hour in which they were made.


-- The api role may call ---------------------------------------------------------------------------------------

-- Aggregates for the requests made in a window: in all, and by gate, workflow, rule and day. Times to decision and the
-- edit rate count only what a person decided on seeing it.
create or replace function agents_api.get_stats(
    p_token bytea, p_ai_lenser_id uuid, p_since timestamptz, p_until timestamptz)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set plan_cache_mode = force_generic_plan set work_mem = '64MB' set jit = off set enable_seqscan = off as $$
declare
    v_now timestamptz := statement_timestamp();
    v_until timestamptz := coalesce(p_until, v_now);
    v_since timestamptz := coalesce(p_since, greatest(v_until - interval '720 hours', '0001-01-01Z'));
    v_hours numeric := agents.timeout_hours();
    v_reach agents.reach;
begin
    perform agents.enter_as_member(p_token, p_ai_lenser_id);
    v_reach := agents.reach_in(p_ai_lenser_id);
    if v_since >= v_until or v_until - v_since > interval '366 days' then
        perform agents.refuse_value('since must be before until, by 366 days at most');
    end if;

    return (
        with spans as materialized (
            select greatest(starts_at, v_since) as starts_at, least(ends_at, v_until) as ends_at,
                   v_reach is null and is_fresh and starts_at >= v_since and ends_at <= v_until as is_kept
            from agents.spans(p_ai_lenser_id, v_hours) where ends_at > v_since and starts_at < v_until
        ), parts as (
            select grouped_by, key, outcome, requests, oldest, seconds, clicks from agents.rollup_aggregates
            where ai_lenser_id = p_ai_lenser_id and starts_at = any (array(select starts_at from spans where is_kept))
            union all
            select grouped_by, key, outcome, requests, oldest, seconds, clicks from agents.deleted_aggregates
            where ai_lenser_id = p_ai_lenser_id and hour >= v_since and hour < v_until and v_reach is null
            union all
            select part.*
            from spans, agents.aggregates_between(p_ai_lenser_id, starts_at, ends_at, v_hours, v_reach) as part
            where not is_kept
        ), groups as (
            select grouped_by, key, sum(requests) as requests, sum(clicks) as clicks,
                   coalesce(sum(requests) filter (where outcome = 'pending'), 0) as pending,
                   coalesce(sum(requests) filter (where outcome = 'approved'), 0) as approved,
                   coalesce(sum(requests) filter (where outcome = 'modified'), 0) as modified,
                   coalesce(sum(requests) filter (where outcome = 'approved_ahead'), 0) as approved_ahead,
                   coalesce(sum(requests) filter (where outcome = 'rejected'), 0) as rejected,
                   coalesce(sum(requests - clicks) filter (where outcome = 'rejected'), 0) as denied,
                   coalesce(sum(requests) filter (where outcome = 'timed_out'), 0) as timed_out,
                   coalesce(sum(requests) filter (where outcome = 'withdrawn'), 0) as withdrawn,
                   coalesce(sum(requests) filter (where outcome = 'not_required'), 0) as not_required,
                   date_part('epoch', v_now - min(oldest) filter (where outcome = 'pending')) as oldest_pending_seconds,
                   array_agg(row(seconds)::agents.sorted) filter (where seconds is not null) as times
            from (select * from parts union all select 'total', null, null, 0, null, null, 0) as parts
            group by grouped_by, key
        ), aggregates as (
            select grouped_by, key, requests,
                   jsonb_build_object(
                       'key', key, 'requests', requests, 'pending', pending, 'approved', approved,
                       'modified', modified, 'approved_ahead', approved_ahead, 'rejected', rejected,
                       'timed_out', timed_out, 'withdrawn', withdrawn, 'not_required', not_required,
                       'denied', denied, 'clicks', clicks, 'oldest_pending_seconds', oldest_pending_seconds,
                       'title', case grouped_by when 'workflow' then
                           (select title from lenses.workflows where id = key::uuid) end,
                       'edit_rate', modified::float8 / nullif(approved + modified, 0),
                       'median_decision_seconds', agents.percentile(times, 0.5),
                       'p95_decision_seconds', agents.percentile(times, 0.95)) as item
            from groups
        )
        select jsonb_build_object(
            'since', agents.rfc3339(v_since), 'until', agents.rfc3339(v_until),
            'total', (select item from aggregates where grouped_by = 'total'),
            'by_gate', array(
                select item from aggregates where grouped_by = 'gate' order by requests desc, key limit 200),
            'by_workflow', array(
                select item from aggregates where grouped_by = 'workflow' order by requests desc, key limit 200),
            'by_rule', array(
                select item from aggregates where grouped_by = 'rule' order by requests desc, key limit 200),
            'by_observed_rule', array(
                select item || jsonb_build_object(
                    'would', split_part(key, ' ', 1), 'key', substr(key, strpos(key, ' ') + 1))
                from aggregates where grouped_by = 'observed' order by requests desc, key limit 200),
            'by_day', array(select item from aggregates where grouped_by = 'day' order by key)));
end
$$;
