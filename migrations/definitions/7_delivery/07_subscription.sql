-- Subscriptions: which endpoint gets which event.
--
-- Most endpoints get exactly the events that they name. A group or `from_reminder` narrows that to some requests. A
-- Slack or email endpoint that gets `approval_pending` also gets reminders, and a Slack app gets every event that
-- changes a message that it has posted.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.subscribes(p_endpoint agents.endpoints, p_event text)
returns boolean language sql immutable as $$
    select p_event = any (p_endpoint.events) or (p_event = 'approval_reminder'
        and agents.is_for_people(p_endpoint) and 'approval_pending' = any (p_endpoint.events))
$$;

-- Whether the endpoint gets an event for some requests and not for others.
create or replace function agents.filters_requests(p_endpoint agents.endpoints)
returns boolean language sql immutable as $$
    select p_endpoint.group_id is not null or p_endpoint.from_reminder > 0 or agents.edits_messages(p_endpoint)
$$;

-- A first, cheap test that does not read the request. For an endpoint that does not filter requests, it is the only
-- test.
create or replace function agents.may_receive(p_endpoint agents.endpoints, p_event text)
returns boolean language sql immutable as $$
    select agents.subscribes(p_endpoint, p_event)
        or (agents.filters_requests(p_endpoint) and p_event ^@ 'approval_'
            and p_event not in ('approval_not_required', 'approval_erased'))
$$;

-- Returns the event, or null if the endpoint's events, group or `from_reminder` exclude it for this request.
create or replace function agents.event_if_matching(p_endpoint agents.endpoints, p_team_run_id uuid, p_event text)
returns text language plpgsql stable as $$
begin
    return (
        select p_event from agents.team_runs
        where id = p_team_run_id and agents.subscribes(p_endpoint, p_event)
          and (p_endpoint.group_id is null or p_endpoint.group_id = any (group_ids))
          and coalesce(reminders_sent, 0) >= p_endpoint.from_reminder);
end
$$;

-- Those of these Slack apps that have posted a message for the request, or may be posting one now.
create or replace function agents.apps_showing(p_team_run_id uuid, p_app_ids uuid[])
returns uuid[] language plpgsql stable strict set enable_seqscan = off as $$
begin
    return array(
        select endpoint_id from agents.slack_messages
        where team_run_id = p_team_run_id and endpoint_id = any (p_app_ids)
        union all
        select endpoint_id from agents.deliveries
        where team_run_id = p_team_run_id and event in ('approval_pending', 'approval_reminder')
          -- `is true` hides both conditions from the planner, which could otherwise read an endpoint's whole backlog.
          and (endpoint_id = any (p_app_ids) and status = 'pending') is true);
end
$$;

-- The event that an endpoint which filters requests is sent for this one, or null for none. `p_apps` are the Slack apps
-- that show the request. If an edit makes a further group's approval necessary, that group's endpoints get
-- `approval_pending`.
create or replace function agents.event_to_send(
    p_endpoint agents.endpoints, p_team_run_id uuid, p_event text, p_payload jsonb, p_apps uuid[])
returns text language sql stable as $$
    select case
        when p_endpoint.id = any (p_apps) and p_event <> 'approval_reminder' then p_event
        when p_payload -> 'new_group_ids' ? p_endpoint.group_id::text
            then agents.event_if_matching(p_endpoint, p_team_run_id, 'approval_pending')
        when agents.subscribes(p_endpoint, p_event)
            then agents.event_if_matching(p_endpoint, p_team_run_id, p_event) end
$$;
