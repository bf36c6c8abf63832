-- Endpoints: the webhooks, Slack channels, Slack apps and email addresses that get a workspace's events.
--
-- `endpoints.target` holds the URL, the address, or a Slack app's bot token. A signing secret is shown only when it is
-- made. An email address gets nothing but a confirmation code until an owner enters that code. A deleted endpoint keeps
-- its row, without its secrets.


-- The api role may call ---------------------------------------------------------------------------------------

-- The API has checked the URL against its allow-list. The worker checks again, on the address that it dials.
-- `p_channel` is the released name for the id of a Slack channel.
create or replace function agents_api.create_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_kind text, p_url text, p_address text, p_events text[], p_group_id uuid,
    p_from_reminder integer, p_channel text, p_bot_token text, p_signing_secret text, p_shows_inputs boolean,
    p_header_name text, p_header_value text, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_new agents.endpoints;
    v_secret text;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform
        agents.check_events(p_events),
        agents.check_text('url', p_url, 2000),
        agents.check_text('address', p_address, 254);
    perform agents.check_target(p_kind, p_url, p_address, p_channel, p_bot_token, p_signing_secret);
    if (select count(*) from agents.endpoints_v where ai_lenser_id = p_ai_lenser_id) >= 20 then
        perform agents.refuse_value('the limit is 20 endpoints a workspace: delete one first');
    elsif p_group_id is not null then
        perform agents.resource(p_ai_lenser_id, 'group', p_group_id);
    end if;

    insert into agents.endpoints (
        ai_lenser_id, kind, target, events, confirmed, group_id,
        from_reminder, slack_channel_id, signing_secret, shows_inputs, name)
    values (p_ai_lenser_id, p_kind, coalesce(p_url, p_address, p_bot_token),
            coalesce(p_events, agents.default_events()), p_kind <> 'email', p_group_id,
            coalesce(p_from_reminder, 0), p_channel, p_signing_secret, coalesce(p_shows_inputs, false), p_name)
    returning * into v_new;
    perform agents.check_options(v_new.id), agents.set_header(v_new.id, p_header_name, p_header_value);
    if agents.channel_of(v_new) = 'webhook' then
        v_secret := agents.rotate_secret(v_new.id);
    elsif not v_new.confirmed then
        perform agents.send_test(v_new.id);
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', v_new.id, 'created') || jsonb_build_object('secret', v_secret);
end
$$;

-- With `p_sets_group`, a null `p_group_id` removes the endpoint's group. With `p_sets_header`, nulls remove its header.
create or replace function agents_api.update_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_enabled boolean, p_events text[],
    p_sets_group boolean, p_group_id uuid, p_from_reminder integer, p_shows_inputs boolean,
    p_sets_header boolean, p_header_name text, p_header_value text, p_name text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_old agents.endpoints;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id), agents.check_events(p_events);
    if p_group_id is not null then
        perform agents.resource(p_ai_lenser_id, 'group', p_group_id);
    end if;
    select * into strict v_old from agents.endpoints where id = p_id;
    update agents.endpoints
    set events = coalesce(p_events, events), group_id = case when p_sets_group then p_group_id else group_id end,
        from_reminder = coalesce(p_from_reminder, from_reminder), shows_inputs = coalesce(p_shows_inputs, shows_inputs),
        name = coalesce(p_name, name)
    where id = p_id;
    perform agents.check_options(p_id);
    perform agents.set_header(p_id, p_header_name, p_header_value) where p_sets_header;
    if p_enabled then
        -- Enabling also ends the wait that a receiver asked for with a 429, which can last a day. The next sweep wakes
        -- the first 10,000 deliveries that were postponed for it.
        -- Guarded by `enabling_an_endpoint_ends_the_wait_after_a_throttle`.
        update agents.deliveries set next_attempt_at = now(), relay_at = now()
        where id = any (array(
            select d.id from agents.deliveries d join agents.endpoints p on p.id = d.endpoint_id
            where p.id = p_id and d.status = 'pending' and d.next_attempt_at = p.next_send_at
            limit 10000 for update of d skip locked));
        update agents.endpoints set disabled_reason = null, failing_since = null, stalled = false, next_send_at = null
        where id = p_id;
    elsif not p_enabled then
        perform agents.disable_endpoint(p_id, 'by_owner');
    end if;
    perform agents.redraw_messages(p, agents.outdated_messages(v_old, p)) from agents.endpoints p where id = p_id;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id,
        case p_enabled when true then 'enabled' when false then 'disabled' else 'updated' end);
end
$$;

-- The two signatures that the API of 0.2.0 calls.
create or replace function agents_api.create_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_kind text, p_url text, p_address text, p_events text[], p_group_id uuid,
    p_from_reminder integer, p_channel text, p_bot_token text, p_signing_secret text, p_shows_inputs boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_endpoint(
        p_token, p_ai_lenser_id, p_kind, p_url, p_address, p_events, p_group_id,
        p_from_reminder, p_channel, p_bot_token, p_signing_secret, p_shows_inputs, null, null, null)
$$;

create or replace function agents_api.update_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_enabled boolean, p_events text[],
    p_sets_group boolean, p_group_id uuid, p_from_reminder integer, p_shows_inputs boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.update_endpoint(
        p_token, p_ai_lenser_id, p_id, p_enabled, p_events,
        p_sets_group, p_group_id, p_from_reminder, p_shows_inputs, false, null, null, null)
$$;

-- The two signatures that the API of 0.1.0 calls.
create or replace function agents_api.create_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_kind text, p_url text, p_address text, p_events text[])
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.create_endpoint(
        p_token, p_ai_lenser_id, p_kind, p_url, p_address, p_events, null, null, null, null, null, null)
$$;

create or replace function agents_api.update_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_enabled boolean, p_events text[])
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents_api.update_endpoint(p_token, p_ai_lenser_id, p_id, p_enabled, p_events, false, null, null, null)
$$;

create or replace function agents_api.confirm_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_code text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    update agents.endpoints set confirmed = true, secret = null
    where id = p_id and not confirmed and secret = upper(trim(p_code) collate "C")
      and rotated_at > now() - interval '24 hours';
    if not found then
        perform agents.refuse_value('code is wrong, used or over 24 hours old: a test of the endpoint mails a new one');
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'confirmed');
end
$$;

create or replace function agents_api.rotate_endpoint_secret(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_secret text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if agents.resource(p_ai_lenser_id, 'endpoint', p_id) ->> 'kind' <> 'webhook' then
        perform agents.refuse_value('only a webhook has a signing secret that is made here');
    end if;
    v_secret := agents.rotate_secret(p_id);
    return agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'secret_rotated')
        || jsonb_build_object('secret', v_secret);
end
$$;

create or replace function agents_api.test_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.resource(p_ai_lenser_id, 'endpoint', p_id);
    perform agents.check_endpoint_is_enabled(p_id);
    return agents.resource(p_ai_lenser_id, 'delivery', agents.send_test(p_id));
end
$$;

create or replace function agents_api.delete_endpoint(p_token bytea, p_ai_lenser_id uuid, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_item jsonb;
begin
    perform agents.enter_to_change_settings(p_token, p_ai_lenser_id);
    v_item := agents.log_change(p_ai_lenser_id, 'endpoint', p_id, 'deleted');
    update agents.endpoints
    set target = null, secret = null, old_secret = null, signing_secret = null, slack_channel_id = null,
        header_name = null, header_value = null, events = '{}', group_id = null, from_reminder = 0, name = null,
        disabled_reason = 'deleted'
    where id = p_id;
    perform agents.end_links_to_lost_apps(p_ai_lenser_id);
    perform agents.disable_endpoint(p_id, 'deleted');
    return v_item;
end
$$;


-- Internal ----------------------------------------------------------------------------------------------------

-- The events that an endpoint gets if it names none.
create or replace function agents.default_events()
returns text[] language sql immutable as $$
    select array[
        'approval_pending', 'approval_granted', 'approval_modified',
        'approval_rejected', 'approval_timed_out', 'approval_withdrawn']
$$;

create or replace function agents.check_events(p_events text[])
returns void language plpgsql as $$
declare
    v_known text[] := agents.default_events() || '{approval_reminder,audit_checkpoint}';
begin
    if cardinality(p_events) not between 1 and cardinality(v_known) or not p_events <@ v_known then
        perform agents.refuse_value('events must be one or more of ' || array_to_string(v_known, ', '));
    end if;
end
$$;

create or replace function agents.check_options(p_endpoint_id uuid)
returns void language plpgsql as $$
declare
    v_endpoint agents.endpoints;
begin
    select * into strict v_endpoint from agents.endpoints where id = p_endpoint_id;
    if v_endpoint.from_reminder not between 0 and 10 then
        perform agents.refuse_value('from_reminder must be from 1 to 10, or 0 to hear of a request from its start');
    elsif v_endpoint.from_reminder > 0 and not agents.subscribes(v_endpoint, 'approval_reminder') then
        perform agents.refuse_value('from_reminder needs approval_reminder among the events');
    elsif v_endpoint.shows_inputs and agents.channel_of(v_endpoint) <> 'slack-app' then
        perform agents.refuse_value('shows_inputs is only for a Slack app');
    elsif 'audit_checkpoint' = any (v_endpoint.events) and agents.channel_of(v_endpoint) <> 'webhook' then
        perform agents.refuse_value('audit_checkpoint is only for a webhook');
    end if;
end
$$;

-- Refuses a new endpoint that lacks a setting of its channel, or has one of another channel.
create or replace function agents.check_target(
    p_kind text, p_url text, p_address text, p_slack_channel_id text, p_bot_token text, p_signing_secret text)
returns void language plpgsql as $$
begin
    if num_nonnulls(p_slack_channel_id, p_bot_token, p_signing_secret) > 0 then
        if p_kind <> 'slack' or num_nonnulls(p_url, p_address) > 0 then
            perform agents.refuse_value('a Slack app is of the kind slack, and takes no url and no address');
        end if;
        perform agents.check_slack_app(p_slack_channel_id, p_bot_token, p_signing_secret);
    elsif p_kind = 'email' and (p_address is null or p_url is not null) then
        perform agents.refuse_value('an email endpoint takes an address, and no url');
    elsif p_kind <> 'email' and (p_url is null or p_address is not null) then
        perform agents.refuse_value(format('a %s endpoint takes a url, and no address', p_kind));
    elsif p_address !~ '^[A-Za-z0-9._%+''-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$' then
        perform agents.refuse_value('address must be one plain email address, such as owner@example.com');
    end if;
end
$$;

-- No refusal quotes a value, since someone may have pasted a secret into the wrong field.
create or replace function agents.check_slack_app(p_slack_channel_id text, p_bot_token text, p_signing_secret text)
returns void language plpgsql as $$
begin
    if coalesce(p_slack_channel_id, '') !~ '^[CGD][A-Z0-9]{6,30}$' then
        perform agents.refuse_value('channel must be an id such as C0123456789, from the end of the channel''s link');
    elsif coalesce(p_bot_token, '') !~ '^xoxb-[A-Za-z0-9-]{10,250}$' then
        perform agents.refuse_value('bot_token must be the app''s Bot User OAuth Token, which starts with xoxb-');
    elsif coalesce(p_signing_secret, '') !~ '^[A-Za-z0-9]{16,64}$' then
        perform agents.refuse_value(
            'signing_secret must be the Signing Secret on the app''s Basic Information: 16 to 64 letters and digits');
    end if;
end
$$;

create or replace function agents.check_endpoint_is_enabled(p_endpoint_id uuid)
returns void language plpgsql as $$
begin
    perform from agents.endpoints where id = p_endpoint_id and disabled_reason is null;
    if not found then
        perform agents.refuse(409, 'endpoint_disabled', 'the endpoint is disabled or deleted: enable it first');
    end if;
end
$$;

-- Stops sending to an endpoint, and fails its pending deliveries. A delivery that is in flight is spared, since it may
-- still arrive. So are a locked one and those past the first 10,000, since this call must not wait or time out on a
-- backlog. Each of those fails when it is next leased.
-- Guarded by `switching_an_endpoint_off_spares_only_what_is_in_flight_and_leaves_no_lease_behind`.
create or replace function agents.disable_endpoint(p_endpoint_id uuid, p_reason text)
returns void language plpgsql as $$
declare
    v_ids uuid[];
begin
    update agents.endpoints set disabled_reason = p_reason where id = p_endpoint_id;
    v_ids := array(
        select id from agents.deliveries where endpoint_id = p_endpoint_id and status = 'pending'
        limit 10000 for update skip locked);
    perform agents.fail_deliveries(
        array(select id from unnest(v_ids) as id where not agents.is_in_flight(id)), 'endpoint_disabled');
end
$$;

-- Makes and returns a new signing secret. The old one signs beside it for 24 hours.
create or replace function agents.rotate_secret(p_endpoint_id uuid)
returns text language sql as $$
    update agents.endpoints
    set old_secret = secret, secret = 'whsec_' || encode(agents.random_bytes(), 'base64'), rotated_at = now()
    where id = p_endpoint_id
    returning secret
$$;

-- Queues a test message. An address that is not confirmed gets a fresh code in its place.
create or replace function agents.send_test(p_endpoint_id uuid)
returns uuid language plpgsql as $$
declare
    v_endpoint agents.endpoints;
    v_event text := 'endpoint_test';
    v_id uuid;
begin
    select * into strict v_endpoint from agents.endpoints where id = p_endpoint_id;
    if not v_endpoint.confirmed then
        v_event := 'email_confirmation';
        update agents.endpoints
        set secret = upper(left(encode(agents.random_bytes(), 'hex'), 12) collate "C"), rotated_at = now()
        where id = p_endpoint_id;
    end if;

    insert into agents.deliveries (ai_lenser_id, endpoint_id, event, body)
    values (v_endpoint.ai_lenser_id, p_endpoint_id, v_event, agents.test_body(v_endpoint, v_event))
    returning id into v_id;
    perform agents.request_wakeups(array[v_id]);
    return v_id;
end
$$;
