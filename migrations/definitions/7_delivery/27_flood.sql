-- Flood control: a Slack or email endpoint gets at most ten new messages in any minute.
--
-- `endpoints.sent_at` holds the times of the last ten, with the latest first. If several deliveries wait for the tenth
-- place, one digest message is sent for them all. Nothing new is sent for a minute after that, or an agent in a loop
-- would cause a flood of digest messages. Updates and ephemeral messages do not count.
-- Guarded by `a_loop_gets_no_more_than_ten_in_any_minute_and_nothing_is_lost`.
--
-- The released names call this folding. A digest message has the event `notices_folded` and its counts under the key
-- `fold`, and `deliveries.folded_into` names the digest message that replaced a delivery.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.is_new_message(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns boolean language sql stable as $$
    select (agents.message_action(p_delivery, p_endpoint) in ('post', 'thread')) is true
$$;

-- Applies the limit to the delivery that is first in line. Returns true if it was postponed or replaced by a digest
-- message, and false if it may be sent. The caller holds the endpoint's row lock, without which two workers could both
-- take the tenth place. Guarded by
-- `a_burst_is_nine_messages_and_one_that_says_how_many_more_wait_and_links_to_the_queue`.
create or replace function agents.postpone_or_digest(p_delivery agents.deliveries, p_endpoint agents.endpoints)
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
        -- All that are postponed to the same moment share one wake-up, since each send wakes the next delivery.
        perform agents.request_wakeups_in(ceil(date_part('epoch', v_opens_at - now()))::integer, array[p_delivery.id])
        where not exists (
            select from agents.deliveries
            where endpoint_id = p_endpoint.id and status = 'pending' and created_at < p_delivery.created_at
              and next_attempt_at = v_opens_at);
        update agents.deliveries set next_attempt_at = v_opens_at, relay_at = v_opens_at + interval '30 seconds'
        where id = any (array(select id from agents.lock_new_messages(p_endpoint)) || p_delivery.id);
        return true;
    end if;

    -- A test, a confirmation code and an earlier digest message are about no request, so each is sent by itself.
    v_ids := array(select id from agents.lock_new_messages(p_endpoint) where team_run_id is not null);
    if cardinality(v_ids) < 2 or p_delivery.id <> all (v_ids) then
        return false;
    end if;
    perform agents.queue_digest_message(v_ids, p_delivery);
    return true;
end
$$;

-- Locks the first 10,000 of the endpoint's due deliveries that would be new messages. It skips those that another
-- worker has locked: that worker may be waiting for the endpoint's lock, which the caller holds, so waiting for it
-- could deadlock.
-- Guarded by `a_loop_gets_no_more_than_ten_in_any_minute_and_nothing_is_lost`, which runs several workers at once.
create or replace function agents.lock_new_messages(p_endpoint agents.endpoints)
returns table (id uuid, team_run_id uuid) language sql as $$
    select id, team_run_id from agents.deliveries d
    where endpoint_id = p_endpoint.id and status = 'pending' and agents.is_due(d)
      and agents.is_new_message(d, p_endpoint)
    order by next_attempt_at, created_at limit 10000
    for update skip locked
$$;

-- Replaces these locked deliveries with one digest message, which takes the place of `p_first` in the line.
create or replace function agents.queue_digest_message(p_ids uuid[], p_first agents.deliveries)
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
    -- They count as delivered, because released clients would refuse a new status.
    update agents.deliveries
    set status = 'delivered', folded_into = v_id, finished_at = now(), next_attempt_at = null
    where id = any (p_ids);
    perform agents.end_leases(p_ids);
end
$$;

-- Counts a new message that has arrived, or may have. A digest message counts as ten, which starts the quiet minute.
create or replace function agents.count_message(p_delivery agents.deliveries)
returns void language sql as $$
    update agents.endpoints
    set sent_at = case p_delivery.event
        when 'notices_folded' then array_fill(now(), '{10}') else (now() || sent_at)[:10] end
    where id = p_delivery.endpoint_id
$$;
