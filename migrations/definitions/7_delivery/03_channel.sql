-- Channels: the ways to reach a subscriber. They are 'webhook', 'slack' (an incoming webhook), 'slack-app' and 'email',
-- spelt as `Channel` spells them in Rust.
--
-- An endpoint's `kind` is the released name, and is coarser: the kind 'slack' covers two channels, and the kind
-- 'operator' is a webhook whose URL is a setting. Only `agents.channel_of` translates one into the other. A channel in
-- Slack's sense is always called `slack_channel_id`.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.channel_of(p_endpoint agents.endpoints)
returns text language sql immutable as $$
    select case p_endpoint.kind
        when 'webhook' then 'webhook'
        when 'operator' then 'webhook'
        when 'slack' then case when p_endpoint.slack_channel_id is null then 'slack' else 'slack-app' end
        when 'email' then 'email'
    end
$$;

-- Whether people read the endpoint's messages. Such an endpoint gets notices, has a rate limit, and gets a digest
-- message in place of a flood.
create or replace function agents.is_for_people(p_endpoint agents.endpoints)
returns boolean language sql immutable as $$
    select agents.channel_of(p_endpoint) <> 'webhook'
$$;

-- Whether the endpoint has one message for each request, and edits it when the request changes. The other channels send
-- a new message for each event.
create or replace function agents.edits_messages(p_endpoint agents.endpoints)
returns boolean language sql immutable as $$
    select agents.channel_of(p_endpoint) = 'slack-app'
$$;
