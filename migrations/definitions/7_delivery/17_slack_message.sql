-- The Slack app channel: one message for each request, kept up to date.
--
-- A delivery to an app only says that the message needs attention. What the message shows is read from the request when
-- the delivery is leased, so a late or repeated delivery cannot bring back an older state, and no delivery holds a copy
-- of the inputs. Guarded by `test_a_replayed_delivery_neither_posts_again_nor_puts_the_buttons_back`.


-- Internal ----------------------------------------------------------------------------------------------------

-- What the app has to do for a delivery now: 'post' a message, 'update' the request's message, reply in its 'thread',
-- send an 'ephemeral' message to someone who clicked, or nothing (null).
create or replace function agents.slack_app_action(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns text language plpgsql stable as $$
begin
    if p_delivery.event = 'slack_reply' then
        return 'ephemeral';
    elsif p_delivery.team_run_id is null then
        return 'post';
    elsif exists (
        select from agents.slack_messages where team_run_id = p_delivery.team_run_id and endpoint_id = p_endpoint.id)
    then
        return case p_delivery.event when 'approval_reminder' then 'thread' else 'update' end;
    end if;
    return case when agents.subscribes(p_endpoint, p_delivery.event) then 'post' end;
end
$$;

-- A Slack app's part of `agents.prepare_message`: the key `app`, and for a request's own message a fresh `body`. The
-- worker of 0.2.0 reads this too, so the action is under `step`, the Slack channel under `channel`, and 'ephemeral' is
-- spelt 'whisper'.
create or replace function agents.prepare_slack_app(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns jsonb language plpgsql stable as $$
declare
    v_action text := agents.slack_app_action(p_delivery, p_endpoint);
    v_reminder jsonb := p_delivery.body::jsonb -> 'reminder';
    v_message agents.slack_messages;
    v_run agents.team_runs;
    v_approval jsonb;
    v_app jsonb;
begin
    select * into v_message from agents.slack_messages
    where team_run_id = p_delivery.team_run_id and endpoint_id = p_endpoint.id;
    v_app := jsonb_build_object(
        'endpoint_id', p_endpoint.id, 'step', case v_action when 'ephemeral' then 'whisper' else v_action end,
        'channel', coalesce(v_message.slack_channel_id, p_endpoint.slack_channel_id), 'ts', v_message.ts,
        'user_ids', (
            select coalesce(jsonb_object_agg(l.handle, s.slack_user_id), '{}')
            from agents.slack_links s join agents.lensers l on l.id = s.lenser_id
            where s.ai_lenser_id = p_endpoint.ai_lenser_id and s.app = agents.app_of(p_endpoint)
              and v_reminder -> 'awaited' ? l.handle));
    if v_action not in ('post', 'update') or p_delivery.team_run_id is null then
        return jsonb_build_object('app', v_app);
    end if;

    select * into strict v_run from agents.team_runs where id = p_delivery.team_run_id;
    v_approval := agents.approval_of(v_run);
    return jsonb_build_object(
        'body', (agents.notice_body(v_run, agents.event_of_state(v_approval), null)::jsonb
            || jsonb_build_object('reminder', v_reminder))::text,
        'app', v_app || jsonb_build_object('card', agents.slack_card(v_run, v_approval, p_endpoint.shows_inputs)));
end
$$;

-- The event that brought a request into its present state.
create or replace function agents.event_of_state(p_approval jsonb)
returns text language sql immutable as $$
    select 'approval_' || case
        when p_approval ->> 'approval_status' <> 'approved' then p_approval ->> 'approval_status'
        when p_approval -> 'metadata' ? 'decision_modifications' then 'modified'
        else 'granted' end
$$;

-- What a request's message shows besides the notice. The inputs are those that the agent asked for, since only the
-- inbox shows an edit. `backers` have approved those inputs, and `editors` have approved an edit.
create or replace function agents.slack_card(p_run agents.team_runs, p_approval jsonb, p_shows_inputs boolean)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'is_pending', p_approval -> 'approval_status' = '"pending"',
        'backers', jsonb_path_query_array(p_approval, '$.votes[*] ? (@.inputs_digest == $digest).handle', asked),
        'editors', jsonb_path_query_array(p_approval, '$.votes[*] ? (@.inputs_digest != $digest).handle', asked),
        'approvers', array(
            select handle from agents.lensers
            where id = any (array(select jsonb_array_elements_text(p_run.metadata -> 'approved_by_lenser_ids')::uuid))
            order by handle collate "C"),
        'takes_votes', agents.takes_votes(p_run),
        'votes_needed', p_approval -> 'votes_needed', 'awaited', p_approval -> 'awaited',
        'needs_owner', p_approval ? 'needs_owner' and p_approval -> 'needs_owner' = 'true',
        'shows_inputs', p_shows_inputs,
        -- Inputs over 16 KiB could never fit into a Slack message.
        'contents', case when p_shows_inputs and p_approval -> 'approval_status' = '"pending"'
                              and octet_length(p_run.inputs::text) <= 16384
            then asked || jsonb_build_object(
                'inputs', p_run.inputs, 'field_order', p_run.field_order, 'steps', p_run.steps,
                'context', case when octet_length(p_run.context::text) <= 16384 then p_run.context end,
                'target', p_run.metadata -> 'action_target', 'permission', p_run.metadata -> 'requested_permission')
            end)
    from jsonb_build_object('digest', agents.inputs_digest(p_run.inputs, null)) as asked
$$;

-- Queues an update of these requests' messages, for a change that has no event of its own.
create or replace function agents.redraw_messages(p_endpoint agents.endpoints, p_team_run_ids uuid[])
returns void language sql as $$
    with queued as (
        insert into agents.deliveries (ai_lenser_id, endpoint_id, team_run_id, event, body)
        select p_endpoint.ai_lenser_id, p_endpoint.id, id, 'slack_redraw', '{}' from unnest(p_team_run_ids) as id
        returning id
    )
    select agents.request_wakeups(array_agg(id)) from queued
$$;

-- The requests whose messages need an update after an owner has enabled the endpoint or changed its `shows_inputs`:
-- those that are pending, and those whose last update failed.
create or replace function agents.outdated_messages(p_old agents.endpoints, p_new agents.endpoints)
returns uuid[] language sql stable as $$
    select array(
        select team_run_id from agents.slack_messages m
        where agents.edits_messages(p_new) and p_new.disabled_reason is null and endpoint_id = p_new.id
          and (p_old.disabled_reason is not null or p_old.shows_inputs <> p_new.shows_inputs)
          and ((select status = 'blocked' from agents.team_runs where id = m.team_run_id) or (
              select status = 'failed' from agents.deliveries
              where team_run_id = m.team_run_id and endpoint_id = m.endpoint_id and event <> 'slack_reply'
              order by created_at desc limit 1)))
$$;

-- Stores what an attempt learned about a request's message: where it was posted, or that someone has deleted it.
create or replace function agents.record_slack_message(p_delivery agents.deliveries, p_attempt jsonb)
returns void language plpgsql as $$
begin
    if p_attempt -> 'is_message_lost' = 'true' then
        delete from agents.slack_messages
        where team_run_id = p_delivery.team_run_id and endpoint_id = p_delivery.endpoint_id;
    elsif p_attempt -> 'posted' ? 'ts' and p_delivery.team_run_id is not null then
        insert into agents.slack_messages (team_run_id, endpoint_id, slack_channel_id, ts)
        values (p_delivery.team_run_id, p_delivery.endpoint_id,
                p_attempt #>> '{posted,channel}', p_attempt #>> '{posted,ts}')
        on conflict do nothing;
    end if;
end
$$;
