-- Pruning: deleting what is no longer needed. Requests and their events go only by their workspace's policy.


-- The worker role may call ------------------------------------------------------------------------------------

-- Deletes up to `p_limit` each of: the deliveries that finished over 30 days ago, which are what `done` counts; expired
-- sessions; keys that were retired over a day ago; charges that no budget can count any more; and the clicks and
-- messages that Slack can no longer refer to.
create or replace function agents_worker.prune(p_limit integer, p_skip uuid[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_long_ago timestamptz := now() - interval '30 days';
    v_batch jsonb := '{"failed": [], "more": false}';
    v_part jsonb;
    v_step regproc;
    v_ids uuid[];
begin
    for v_step, v_ids in values
        ('agents.delete_tokens'::regproc, array(
            select id from agents.tokens where expires_at < now() and id <> all (p_skip)
            limit p_limit for update skip locked)),
        ('agents.delete_retired_keys', array(
            select digest from agents.retired_keys
            where retired_at < now() - interval '1 day' and digest <> all (p_skip)
            order by retired_at limit p_limit for update skip locked)),
        ('agents.delete_charges', array(
            select budget_id from agents.budget_charges c where agents.is_past_every_window(c)
              and budget_id <> all (p_skip)
            order by charged_at limit p_limit)),
        ('agents.delete_clicks', array(
            select agents.click_id(c) from agents.slack_clicks c
            where clicked_at < now() - interval '1 hour' and agents.click_id(c) <> all (p_skip)
            limit p_limit for update skip locked)),
        ('agents.delete_messages', array(
            select team_run_id from agents.slack_messages
            where posted_at < v_long_ago and team_run_id <> all (p_skip)
              and (select status <> 'blocked' and coalesce(completed_at, decided_at, created_at) < v_long_ago
                   from agents.team_runs where id = team_run_id)
            order by posted_at limit p_limit for update skip locked)),
        ('agents.delete_deliveries', array(
            select id from agents.deliveries where finished_at < v_long_ago and id <> all (p_skip)
            order by finished_at limit p_limit for update skip locked))
    loop
        v_part := agents.run_batch(
            v_step, v_ids, p_has_more => cardinality(v_ids) = p_limit or v_batch -> 'more' = 'true');
        v_batch := v_part || jsonb_build_object('failed', (v_batch -> 'failed') || (v_part -> 'failed'));
    end loop;
    return v_batch;
end
$$;

-- The signature that the sweep of 0.2.0 calls.
create or replace function agents_worker.prune(p_limit integer)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_worker.prune(p_limit, '{}') -> 'done'
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The sessions and sign-in links that came from these tokens go with them.
create or replace function agents.delete_tokens(p_ids uuid[])
returns integer language sql as $$
    with ended as (select id from agents.tokens where id = any (p_ids) or parent_id = any (p_ids))
    delete from agents.tokens where id in (table ended) or parent_id in (table ended);
    select cardinality(p_ids)
$$;

create or replace function agents.delete_retired_keys(p_digests uuid[])
returns integer language sql as $$
    delete from agents.retired_keys where digest = any (p_digests);
    select cardinality(p_digests)
$$;

-- A budget keeps its count when its `hours` are raised, so a charge is kept for the longest window that a rule can
-- have, and a day more.
create or replace function agents.is_past_every_window(p_charge agents.budget_charges)
returns boolean language sql stable as $$
    select p_charge.charged_at < now() - interval '8808 hours'
$$;

-- Deletes a budget's oldest charge for each time that its id is given.
create or replace function agents.delete_charges(p_budget_ids uuid[])
returns integer language sql as $$
    delete from agents.budget_charges where (budget_id, charged_at) in (
        select old.* from (select id, count(*) from unnest(p_budget_ids) as id group by id) as budgets, lateral (
            select budget_id, charged_at from agents.budget_charges c
            where budget_id = budgets.id and agents.is_past_every_window(c)
            order by charged_at limit budgets.count) as old);
    select cardinality(p_budget_ids)
$$;

-- A batch names its rows by uuid, so a click goes by the first half of its digest.
create or replace function agents.click_id(p_click agents.slack_clicks)
returns uuid language sql immutable as $$
    select encode(substr(p_click.digest, 1, 16), 'hex')::uuid
$$;

create or replace function agents.delete_clicks(p_ids uuid[])
returns integer language sql as $$
    delete from agents.slack_clicks c where agents.click_id(c) = any (p_ids);
    select cardinality(p_ids)
$$;

create or replace function agents.delete_messages(p_team_run_ids uuid[])
returns integer language sql as $$
    delete from agents.slack_messages
    where team_run_id = any (p_team_run_ids) and posted_at < now() - interval '30 days';
    select cardinality(p_team_run_ids)
$$;

create or replace function agents.delete_deliveries(p_ids uuid[])
returns integer language sql as $$
    delete from agents.deliveries where id = any (p_ids);
    select cardinality(p_ids)
$$;
