-- A Slack app's messages: one for each request, kept up to date.
--
-- A delivery to an app is only a cue. What it shows is read when it is leased, so a late or repeated one cannot put
-- back an older state, and no delivery holds a copy of the inputs.


-- Internal ----------------------------------------------------------------------------------------------------

-- What a delivery to an app comes to now: 'post', 'update', 'thread', 'whisper', or null for nothing.
create or replace function agents.slack_step(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns text language plpgsql stable as $$
begin
    if p_delivery.event = 'slack_reply' then
        return 'whisper';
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

-- What a delivery to an app adds to its parcel, or changes in it.
create or replace function agents.slack_parcel(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns jsonb language plpgsql stable as $$
declare
    v_step text := agents.slack_step(p_delivery, p_endpoint);
    v_reminder jsonb := p_delivery.body::jsonb -> 'reminder';
    v_message agents.slack_messages;
    v_run agents.team_runs;
    v_approval jsonb;
    v_app jsonb;
begin
    select * into v_message from agents.slack_messages
    where team_run_id = p_delivery.team_run_id and endpoint_id = p_endpoint.id;
    v_app := jsonb_build_object(
        'endpoint_id', p_endpoint.id, 'step', v_step,
        'channel', coalesce(v_message.channel, p_endpoint.channel), 'ts', v_message.ts,
        'user_ids', (
            select coalesce(jsonb_object_agg(l.handle, s.slack_user_id), '{}')
            from agents.slack_links s join agents.lensers l on l.id = s.lenser_id
            where s.ai_lenser_id = p_endpoint.ai_lenser_id and s.app = agents.app_of(p_endpoint)
              and v_reminder -> 'awaited' ? l.handle));
    if v_step not in ('post', 'update') or p_delivery.team_run_id is null then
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

-- The event by which a request came to be as it is.
create or replace function agents.event_of_state(p_approval jsonb)
returns text language sql immutable as $$
    select 'approval_' || case
        when p_approval ->> 'approval_status' <> 'approved' then p_approval ->> 'approval_status'
        when p_approval -> 'metadata' ? 'decision_modifications' then 'modified'
        else 'granted' end
$$;

-- What a request's message has beyond a notice. The inputs are as they were asked: an edit is for the inbox.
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
        'shows_inputs', p_shows_inputs,
        -- What is larger could never fit.
        'contents', case when p_shows_inputs and p_approval -> 'approval_status' = '"pending"'
                              and octet_length(p_run.inputs::text) <= 16384
            then asked || jsonb_build_object(
                'inputs', p_run.inputs, 'field_order', p_run.field_order,
                'context', case when octet_length(p_run.context::text) <= 16384 then p_run.context end,
                'target', p_run.metadata -> 'action_target', 'permission', p_run.metadata -> 'requested_permission')
            end)
    from jsonb_build_object('digest', agents.inputs_digest(p_run.inputs, null)) as asked
$$;

-- Queues an update of these requests' messages, for a change that no event tells of.
create or replace function agents.redraw_messages(p_endpoint agents.endpoints, p_team_run_ids uuid[])
returns void language sql as $$
    with queued as (
        insert into agents.deliveries (ai_lenser_id, endpoint_id, team_run_id, event, body)
        select p_endpoint.ai_lenser_id, p_endpoint.id, id, 'slack_redraw', '{}' from unnest(p_team_run_ids) as id
        returning id
    )
    select agents.note_due(array_agg(id)) from queued
$$;

-- After an owner's change: if it was switched on or its `shows_inputs` changed, the messages of what is pending,
-- and those whose last update has failed.
create or replace function agents.outdated_messages(p_old agents.endpoints, p_new agents.endpoints)
returns uuid[] language sql stable as $$
    select array(
        select team_run_id from agents.slack_messages m
        where p_new.channel is not null and p_new.disabled_reason is null and endpoint_id = p_new.id
          and (p_old.disabled_reason is not null or p_old.shows_inputs <> p_new.shows_inputs)
          and ((select status = 'blocked' from agents.team_runs where id = m.team_run_id) or (
              select status = 'failed' from agents.deliveries
              where team_run_id = m.team_run_id and endpoint_id = m.endpoint_id and event <> 'slack_reply'
              order by created_at desc limit 1)))
$$;

-- Keeps what an attempt learned of a request's message: where it is, or that someone has deleted it.
create or replace function agents.note_message(p_delivery agents.deliveries, p_attempt jsonb)
returns void language plpgsql as $$
begin
    if p_attempt -> 'is_message_lost' = 'true' then
        delete from agents.slack_messages
        where team_run_id = p_delivery.team_run_id and endpoint_id = p_delivery.endpoint_id;
    elsif p_attempt -> 'posted' ? 'ts' and p_delivery.team_run_id is not null then
        insert into agents.slack_messages (team_run_id, endpoint_id, channel, ts)
        values (p_delivery.team_run_id, p_delivery.endpoint_id,
                p_attempt #>> '{posted,channel}', p_attempt #>> '{posted,ts}')
        on conflict do nothing;
    end if;
end
$$;
