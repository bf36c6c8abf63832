-- Floods: Slack and email get at most ten new messages in any minute.
--
-- If more than one waits for the tenth place, they are folded into a single message, which takes it. A minute's quiet
-- follows, so that a loop does not turn into a flood of those. An update and a private answer are no new message.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.is_new_message(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns boolean language sql stable as $$
    select p_endpoint.channel is null or (agents.slack_step(p_delivery, p_endpoint) in ('post', 'thread')) is true
$$;

-- Whether a delivery whose turn has come is postponed or folded instead. The caller holds the endpoint's lock.
create or replace function agents.stem_flood(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns boolean language plpgsql as $$
declare
    v_opens_at timestamptz := p_endpoint.sent_at[10] + interval '1 minute';
    v_ids uuid[];
begin
    if (p_endpoint.sent_at[9] > now() - interval '1 minute') is not true
       or not agents.is_new_message(p_delivery, p_endpoint)
    then
        return false;
    elsif v_opens_at > now() then
        -- One wake-up is enough for all that wait for the same moment.
        perform agents.note_due_in(ceil(date_part('epoch', v_opens_at - now()))::integer, array[p_delivery.id])
        where not exists (
            select from agents.deliveries
            where endpoint_id = p_endpoint.id and status = 'pending' and created_at < p_delivery.created_at
              and next_attempt_at = v_opens_at);
        update agents.deliveries set next_attempt_at = v_opens_at, relay_at = v_opens_at + interval '30 seconds'
        where id = any (array(select id from agents.lock_new_messages(p_endpoint)) || p_delivery.id);
        return true;
    end if;

    -- A test, a code and an earlier fold are about no request, and are never folded.
    v_ids := array(select id from agents.lock_new_messages(p_endpoint) where team_run_id is not null);
    if cardinality(v_ids) < 2 or p_delivery.id <> all (v_ids) then
        return false;
    end if;
    perform agents.fold_deliveries(v_ids, p_delivery);
    return true;
end
$$;

-- The first 10,000 that are due.
create or replace function agents.lock_new_messages(p_endpoint agents.endpoints)
returns table (id uuid, team_run_id uuid) language sql as $$
    select id, team_run_id from agents.deliveries d
    where endpoint_id = p_endpoint.id and status = 'pending' and agents.is_due(d)
      and agents.is_new_message(d, p_endpoint)
    order by next_attempt_at, created_at limit 10000
    for update skip locked
$$;

-- The message that stands for them takes the place in line of the first.
create or replace function agents.fold_deliveries(p_ids uuid[], p_first agents.deliveries)
returns void language plpgsql as $$
declare
    v_id uuid;
begin
    insert into agents.deliveries (ai_lenser_id, endpoint_id, event, created_at, body)
    values (p_first.ai_lenser_id, p_first.endpoint_id, 'notices_folded', p_first.created_at, jsonb_build_object(
        'event', 'notices_folded',
        'workspace', (select handle from agents.ai_lensers where id = p_first.ai_lenser_id),
        'fold', jsonb_build_object(
            'messages', cardinality(p_ids),
            'waiting', (
                select count(*) filter (where status = 'blocked') from agents.team_runs
                where id = any (array(select team_run_id from agents.deliveries where id = any (p_ids)))),
            'queue', (
                select count(*) from agents.team_runs
                where ai_lenser_id = p_first.ai_lenser_id and approval_status = 'pending')))::text)
    returning id into v_id;
    -- Released clients know no other status that is not a failure.
    update agents.deliveries
    set status = 'delivered', folded_into = v_id, finished_at = now(), next_attempt_at = null
    where id = any (p_ids);
    perform agents.release_deliveries(p_ids);
end
$$;

-- Counts a new message that has arrived, or may have.
create or replace function agents.count_message(p_delivery agents.deliveries)
returns void language sql as $$
    update agents.endpoints
    set sent_at = case p_delivery.event
        when 'notices_folded' then array_fill(now(), '{10}') else (now() || sent_at)[:10] end
    where id = p_delivery.endpoint_id
$$;
