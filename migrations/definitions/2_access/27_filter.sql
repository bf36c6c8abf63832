-- The filters that the history and every export share: a period, a person and an agent.
--
-- Each test passes everything when its filter is not given.


-- Internal ----------------------------------------------------------------------------------------------------

-- From `since` on, and before `until`.
create or replace function agents.is_in_period(p_time timestamptz, p_query jsonb)
returns boolean language sql stable as $$
    select (p_query ->> 'since' is null or p_time >= (p_query ->> 'since')::timestamptz)
        and (p_query ->> 'until' is null or p_time < (p_query ->> 'until')::timestamptz)
$$;

-- The person whose handle is `by`. They may have left the workspace. A handle that nobody has finds nothing and is not
-- refused, or the filter would tell who exists in other workspaces.
create or replace function agents.person_to_filter_by(p_query jsonb)
returns uuid language plpgsql as $$
begin
    if p_query ->> 'by' is null then
        return null;
    end if;
    perform agents.check_text('by', p_query ->> 'by', 200, p_required => true);
    return coalesce(agents.find_person(p_query ->> 'by'), '00000000-0000-0000-0000-000000000000');
end
$$;

create or replace function agents.agent_to_filter_by(p_query jsonb)
returns text language plpgsql as $$
begin
    perform agents.check_text('agent', p_query ->> 'agent', 400, p_required => p_query ->> 'agent' is not null);
    return p_query ->> 'agent';
end
$$;

create or replace function agents.has_voted(p_team_run_id uuid, p_lenser_id uuid)
returns boolean language plpgsql stable as $$
begin
    return exists (
        select from agents.agent_run_events
        where team_run_id = p_team_run_id and payload ->> 'decision_by_lenser_id' = p_lenser_id::text);
end
$$;

-- Whether the person approved, rejected or voted on the request, or gave the standing approval that it used. A vote
-- that was later voided counts too. The test of `gate_reason` lets an index pass over what needed no approval.
create or replace function agents.was_decided_by(r agents.team_runs, p_lenser_id uuid)
returns boolean language sql stable as $$
    select p_lenser_id is null or (r.gate_reason <> 'not_gated' and (
        r.metadata ->> 'decision_by_lenser_id' = p_lenser_id::text
        or ((r.has_votes or r.quorum > 1) and agents.has_voted(r.id, p_lenser_id))))
$$;

-- An agent goes by its token's name, and by the name that it gives itself.
create or replace function agents.was_asked_by(r agents.team_runs, p_agent text)
returns boolean language sql stable as $$
    select p_agent is null or p_agent in (r.metadata ->> 'requester_token_name', r.metadata ->> 'requester_agent_id')
$$;
