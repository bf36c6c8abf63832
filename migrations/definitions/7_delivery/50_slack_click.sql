-- Slack clicks: a decision that comes from a button, and the ephemeral message that answers it.
--
-- This file checks the signature, and reads the click from the signed bytes. So the API's role never reads a signing
-- secret, and cannot forge a click. The answer goes through the outbox, as a delivery with the event `slack_reply`.
--
-- A click names the Block Kit block of its button. The `block_id` is `ENDPOINT:REQUEST:DIGEST`, with the digest of the
-- inputs if the message showed them. The `action_id` says what to do.


-- The api role may call ---------------------------------------------------------------------------------------

-- `p_endpoint_id` is what the API read from the unchecked body. It only selects the signing secret to check with.
--
-- Slack shows an error if it has no answer within three seconds, so a click waits 0.7 seconds at most for a lock, and
-- the person is told to try again.
-- Guarded by `test_a_click_does_not_wait_for_a_lock_beyond_slacks_patience_and_the_form_stays`.
create or replace function agents_api.take_slack_click(
    p_endpoint_id uuid, p_timestamp text, p_signature text, p_body text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp
set lock_timeout = '700ms' as $$
declare
    v_endpoint agents.endpoints;
    v_click jsonb;
    v_reply jsonb;
begin
    select * into v_endpoint from agents.endpoints where id = p_endpoint_id;
    if agents.is_signed_by_slack(v_endpoint.signing_secret, p_timestamp, p_signature, p_body) then
        v_click := agents.read_click(p_body);
    end if;
    if (v_click ->> 'type' = 'block_actions' and agents.click_part(v_click, 1) = p_endpoint_id::text) is not true then
        perform agents.refuse(401, 'unauthorized',
            'the signature is wrong or over five minutes old, or its endpoint is deleted');
    elsif v_click #>> '{actions,0,action_id}' = 'open' then
        return null;
    end if;

    begin
        -- The same signed body can arrive again for five minutes, and must not act twice.
        -- Guarded by `test_a_replayed_or_doubled_click_decides_once`.
        insert into agents.slack_clicks values (sha256(convert_to(p_body, 'UTF8'))) on conflict do nothing;
        if found then
            v_reply := agents.act_on_click(v_endpoint, v_click);
        end if;
    exception when lock_not_available then
        v_reply := agents.click_reply('The gate is busy, so nothing was done. Please try again.')
            || '{"replaces": false}';
    end;
    if v_reply is not null then
        perform agents.queue_ephemeral_message(v_endpoint, v_click, v_reply);
    end if;
    return null;
end
$$;


-- Internal: what a click does ---------------------------------------------------------------------------------

-- Returns what to tell the person, as `agents.click_reply` builds it, or null for nothing.
create or replace function agents.act_on_click(p_endpoint agents.endpoints, p_click jsonb)
returns jsonb language plpgsql as $$
declare
    v_verb text := p_click #>> '{actions,0,action_id}';
    v_user agents.slack_links := agents.clicker(p_endpoint, p_click);
    v_handle text;
    v_reach agents.reach;
    v_run agents.team_runs;
begin
    -- The endpoint and the link are read after the workspace's lock, because the click may have waited for an owner's
    -- change that disabled the one or ended the other.
    -- Guarded by `test_an_endpoint_that_is_switched_off_or_deleted_takes_no_click`, which does not race the two.
    perform agents.lock_workspace(p_endpoint.ai_lenser_id, p_exclusive => v_verb = 'link');
    select * into strict p_endpoint from agents.endpoints where id = p_endpoint.id;
    if p_endpoint.disabled_reason is not null then
        return agents.click_reply('This endpoint is switched off, so nothing was done. Use the inbox.');
    elsif v_verb = 'link' then
        v_handle := agents.link_slack_user(v_user, agents.typed_text(p_click));
        return case when v_handle is null
            then agents.click_reply('That code is wrong, used or over 10 minutes old.', 'code')
            else agents.click_reply(format('You are linked as %s. Click again to decide.', v_handle)) end;
    end if;

    v_user.lenser_id := agents.linked_member(v_user);
    if v_user.lenser_id is null then
        return agents.click_reply('Your Slack account is not linked to a member, so nothing was done.', 'code');
    elsif v_verb = 'whoami' then
        return agents.click_reply(
            format('You are linked as %s.', (select handle from agents.lensers where id = v_user.lenser_id)));
    end if;
    perform agents.act_as(v_user.lenser_id, agents.last_vouched_at(v_user.lenser_id));
    if not agents.is_admitted((select sso_hours from agents.ai_lensers where id = p_endpoint.ai_lenser_id)) then
        return agents.click_reply('Nothing was done: this workspace requires a recent single sign-on. '
            'Open the request to sign in, and your clicks count again.');
    end if;
    v_reach := agents.reach_in(p_endpoint.ai_lenser_id);
    select * into v_run from agents.team_runs r
    where id = nullif(agents.click_part(p_click, 2), '')::uuid and ai_lenser_id = p_endpoint.ai_lenser_id
      and agents.is_within(r, v_reach)
    for key share; -- the answer quotes the request, so the sweep must not erase it in the meantime
    if not found then
        return agents.click_reply('Nothing was done: the request was not found.');
    elsif v_run.status <> 'blocked' and not agents.is_from_ephemeral_message(p_click) then
        perform agents.adopt_clicked_message(p_endpoint, v_run.id, p_click);
    end if;
    return agents.decide_by_click(p_endpoint, v_run, p_click) || jsonb_build_object('team_run_id', v_run.id);
end
$$;

create or replace function agents.decide_by_click(p_endpoint agents.endpoints, p_run agents.team_runs, p_click jsonb)
returns jsonb language plpgsql as $$
declare
    v_verb text := p_click #>> '{actions,0,action_id}';
    v_origin constant jsonb := '{"decision_via": "slack"}';
    v_digest text := agents.inputs_digest(p_run.inputs, null);
    v_voted_digest text;
begin
    if v_verb = 'ask_reason' then
        perform agents.places_on(p_run);
        return case when agents.approval_of(p_run) ->> 'approval_status' = 'pending'
            then agents.click_reply('Why do you reject it? The agent is told your reason.', 'reason')
            else agents.click_reply('That request is no longer waiting.') end;
    elsif v_verb = 'reject' then
        perform agents.answer(p_run.id, 'rejected', agents.typed_text(p_click), null, v_origin);
        return agents.click_reply('You rejected it' || coalesce(
            ': ' || (select metadata ->> 'decision_reason' from agents.team_runs where id = p_run.id),
            ', with no reason.'));
    elsif v_verb <> 'approve' or agents.click_part(p_click, 3) <> v_digest then
        return agents.click_reply('This message does not show what would run, so nothing was done. Open the request.');
    elsif not p_endpoint.shows_inputs then
        return agents.click_reply('An owner has switched off approving here, so nothing was done. Open the request.');
    end if;

    select inputs_digest into v_voted_digest from agents.votes
    where team_run_id = p_run.id and lenser_id = agents.current_lenser_id();
    perform agents.answer(p_run.id, 'approved', null, null, v_origin);
    -- Usually the update of the message shows the result, and no answer is needed. A duplicate message, which is left
    -- when Slack's answer to a post was lost, gets no update, so a click on it is answered.
    return case
        when p_run.status <> 'blocked' or v_voted_digest = v_digest
            then agents.click_reply('You had approved it already.')
        when v_voted_digest <> v_digest
            then agents.click_reply('You approved it as it was asked, in place of your yes to an edit.')
        when not exists (
            select from agents.slack_messages
            where team_run_id = p_run.id and endpoint_id = p_endpoint.id and ts = p_click #>> '{container,message_ts}')
        then agents.click_reply('Your approval is counted.')
    end;
exception when sqlstate 'LF000' then -- the whole class of refusals
    return agents.click_reply(format('Nothing was done: %s.', sqlerrm));
end
$$;

-- Someone has clicked a button of a request that is already settled. Unless an update is on its way, either the update
-- failed or this message is a duplicate. So it is recorded as the request's message, and an update is queued.
create or replace function agents.adopt_clicked_message(p_endpoint agents.endpoints, p_team_run_id uuid, p_click jsonb)
returns void language plpgsql as $$
begin
    insert into agents.slack_messages (team_run_id, endpoint_id, slack_channel_id, ts)
    select p_team_run_id, p_endpoint.id, p_click #>> '{container,channel_id}', p_click #>> '{container,message_ts}'
    where p_click -> 'container' ?& '{channel_id,message_ts}' and not exists (
        select from agents.deliveries
        where team_run_id = p_team_run_id
          and (endpoint_id = p_endpoint.id and status = 'pending' and event <> 'slack_reply') is true)
    on conflict (team_run_id, endpoint_id) do update set slack_channel_id = excluded.slack_channel_id, ts = excluded.ts;
    if found then
        perform agents.redraw_messages(p_endpoint, array[p_team_run_id]);
    end if;
end
$$;

-- A sentence for the person who clicked. `p_ask` adds a field in which to type a 'code' or a 'reason'.
create or replace function agents.click_reply(p_sentence text, p_ask text default null)
returns jsonb language sql immutable as $$
    select jsonb_build_object('say', p_sentence, 'ask', p_ask)
$$;

-- Queues an answer that only the person who clicked sees. It replaces the clicked message only if that was ephemeral
-- too.
create or replace function agents.queue_ephemeral_message(p_endpoint agents.endpoints, p_click jsonb, p_reply jsonb)
returns void language plpgsql as $$
declare
    v_run agents.team_runs;
    v_id uuid;
begin
    select * into v_run from agents.team_runs where id = (p_reply ->> 'team_run_id')::uuid;
    insert into agents.deliveries (ai_lenser_id, endpoint_id, team_run_id, event, body)
    select p_endpoint.ai_lenser_id, p_endpoint.id, v_run.id, 'slack_reply', (jsonb_build_object(
        'workspace', (select handle from agents.ai_lensers where id = p_endpoint.ai_lenser_id),
        'action', v_run.requested_action,
        'response_url', p_click -> 'response_url',
        'replaces', agents.is_from_ephemeral_message(p_click)) || p_reply)::text
    where p_click ? 'response_url'
    returning id into v_id;
    perform agents.request_wakeups(array_remove(array[v_id], null));
end
$$;


-- Internal: reading a click -----------------------------------------------------------------------------------

-- It compares hashes of the signatures, so that the time which the comparison takes reveals nothing of the right one.
create or replace function agents.is_signed_by_slack(p_secret text, p_timestamp text, p_signature text, p_body text)
returns boolean language sql stable as $$
    select case when p_timestamp ~ '^[0-9]{1,12}$' and p_secret is not null then
        abs(date_part('epoch', now()) - p_timestamp::bigint) <= 300
        and sha256(convert_to(p_signature, 'UTF8')) = sha256(convert_to('v0=' || encode(agents.hmac_sha256(
            convert_to(p_secret, 'UTF8'), convert_to('v0:' || p_timestamp || ':' || p_body, 'UTF8')), 'hex'), 'UTF8'))
    end
$$;

-- RFC 2104, for a key of up to 64 bytes. Postgres has it only in an extension.
create or replace function agents.hmac_sha256(p_key bytea, p_message bytea)
returns bytea language plpgsql immutable strict as $$
declare
    v_inner bytea := decode(repeat('36', 64), 'hex');
    v_outer bytea := decode(repeat('5c', 64), 'hex');
begin
    for v_at in 0 .. length(p_key) - 1 loop
        v_inner := set_byte(v_inner, v_at, get_byte(v_inner, v_at) # get_byte(p_key, v_at));
        v_outer := set_byte(v_outer, v_at, get_byte(v_outer, v_at) # get_byte(p_key, v_at));
    end loop;
    return sha256(v_outer || sha256(v_inner || p_message));
end
$$;

create or replace function agents.form_field(p_form text, p_name text)
returns text language sql stable as $$
    select convert_from(string_agg(case place
        when 1 then convert_to(piece, 'UTF8')
        else decode(left(piece, 2), 'hex') || convert_to(substr(piece, 3), 'UTF8') end, '' order by place), 'UTF8')
    from string_to_table(replace(split_part(split_part('&' || p_form, '&' || p_name || '=', 2), '&', 1), '+', ' '), '%')
        with ordinality as pieces (piece, place)
$$;

-- The payload of a signed body, once it is known that Postgres can hold it and that it names a request by an id.
create or replace function agents.read_click(p_body text)
returns jsonb language plpgsql as $$
declare
    v_click jsonb;
begin
    v_click := agents.form_field(p_body, 'payload');
    perform nullif(agents.click_part(v_click, 2), '')::uuid;
    return v_click;
exception when data_exception then
    perform agents.refuse_value('payload must be JSON in UTF-8 without \u0000, and its block_id one of ours');
end
$$;

create or replace function agents.click_part(p_click jsonb, p_place integer)
returns text language sql immutable as $$
    select split_part(p_click #>> '{actions,0,block_id}', ':', p_place)
$$;

create or replace function agents.is_from_ephemeral_message(p_click jsonb)
returns boolean language sql immutable as $$
    select (p_click #> '{container,is_ephemeral}' = 'true') is true
$$;

-- What was typed in the message's field. Enter sends it with the action, and a button sends it with the message's
-- state.
create or replace function agents.typed_text(p_click jsonb)
returns text language sql immutable as $$
    select nullif(agents.trim_spaces(coalesce(
        p_click #>> '{actions,0,value}', jsonb_path_query_first(p_click, '$.state.values.*.*.value') #>> '{}')), '')
$$;

-- The Slack user, as a link that lacks its member. An app that a whole organisation has installed names no team.
create or replace function agents.clicker(p_endpoint agents.endpoints, p_click jsonb)
returns agents.slack_links language plpgsql stable as $$
declare
    v_user agents.slack_links;
begin
    v_user.ai_lenser_id := p_endpoint.ai_lenser_id;
    v_user.app := agents.app_of(p_endpoint);
    v_user.installation := coalesce(p_click #>> '{team,id}', p_click #>> '{enterprise,id}');
    v_user.slack_team_id := coalesce(p_click #>> '{user,team_id}', v_user.installation);
    v_user.slack_user_id := p_click #>> '{user,id}';
    v_user.slack_user_name := left(p_click #>> '{user,username}', 100);
    if (v_user.installation || '/' || v_user.slack_team_id || '/' || v_user.slack_user_id
        ~ '^[A-Z0-9]{1,40}/[A-Z0-9]{1,40}/[UW][A-Z0-9]{1,40}$') is not true
    then
        perform agents.refuse_value('the click does not name its team and its user');
    end if;
    return v_user;
end
$$;
