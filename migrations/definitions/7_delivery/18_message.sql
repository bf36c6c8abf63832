-- Messages: what each channel stores for an event, and what the worker is given to send it.
--
-- The outbox, the rate limits and the dispatch call these functions, and do not need to know the channels themselves.


-- Internal ----------------------------------------------------------------------------------------------------

-- The body that is stored with a delivery of a request's event.
create or replace function agents.event_body(
    p_endpoint agents.endpoints, p_run agents.team_runs, p_event text, p_at timestamptz, p_payload jsonb)
returns text language sql stable as $$
    select case when agents.is_for_people(p_endpoint)
        then agents.notice_body(p_run, p_event, p_payload) else agents.webhook_body(p_run, p_event, p_at) end
$$;

-- The body that is stored with a test of the endpoint, or with the mail that confirms an address.
create or replace function agents.test_body(p_endpoint agents.endpoints, p_event text)
returns text language sql stable as $$
    select case when agents.is_for_people(p_endpoint)
        then agents.test_notice_body(p_endpoint, p_event) else agents.webhook_test_body(p_endpoint) end
$$;

-- What sending a delivery would do now. Only the Slack app does anything but 'post': see `agents.slack_app_action`.
create or replace function agents.message_action(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns text language sql stable as $$
    select case agents.channel_of(p_endpoint)
        when 'slack-app' then agents.slack_app_action(p_delivery, p_endpoint) else 'post' end
$$;

-- All that the worker needs to send a delivery, which it reads as `Leased`. A channel's branch adds keys to the common
-- ones, or replaces some. Released workers read this too and ignore `channel`, so no other key may go or change.
create or replace function agents.prepare_message(p_delivery agents.deliveries, p_endpoint agents.endpoints)
returns jsonb language sql stable as $$
    select jsonb_build_object(
        'id', p_delivery.id, 'team_run_id', p_delivery.team_run_id, 'event', p_delivery.event, 'body', p_delivery.body,
        'channel', agents.channel_of(p_endpoint), 'kind', p_endpoint.kind, 'target', p_endpoint.target,
        'secrets', '[]'::jsonb
    ) || case agents.channel_of(p_endpoint)
        when 'webhook' then agents.prepare_webhook(p_endpoint)
        when 'slack' then '{}'
        when 'slack-app' then agents.prepare_slack_app(p_delivery, p_endpoint)
        -- An address's secret is the code that confirms it.
        when 'email' then jsonb_build_object('secrets', array_remove(array[p_endpoint.secret], null))
    end
$$;
