-- Layers: the workspace, the assignment and the schedule, each of which can have a policy.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.layer_names()
returns text[] language sql immutable as $$
    select array['workspace', 'assignment', 'schedule']
$$;

create or replace function agents.layer_ids(p_run agents.team_runs)
returns uuid[] language sql immutable as $$
    select array[p_run.ai_lenser_id, p_run.workflow_assignment_id, p_run.schedule_id]
$$;

-- {layer: its policy's version}. The caller holds the workspace's lock, so they cannot change before it commits.
create or replace function agents.policy_versions(p_run agents.team_runs)
returns jsonb language plpgsql stable as $$
declare
    v_versions jsonb;
begin
    select jsonb_build_object('workspace', policy_version) into v_versions
    from agents.policies where ai_lenser_id = p_run.ai_lenser_id;
    if p_run.workflow_assignment_id is not null then
        v_versions := v_versions || jsonb_strip_nulls(jsonb_build_object(
            'assignment',
            (select policy_version from agents.workflow_assignments where id = p_run.workflow_assignment_id),
            'schedule', (select policy_version from agents.schedules where id = p_run.schedule_id)));
    end if;
    return v_versions;
end
$$;

-- An id that is the same for the same parts.
create or replace function agents.id_from(p_parts jsonb)
returns uuid language sql stable as $$
    select left(encode(sha256(convert_to(p_parts::text, 'UTF8')), 'hex'), 32)::uuid
$$;

-- A rule as a sentence names it.
create or replace function agents.rule_called(p_finding jsonb)
returns text language sql immutable as $$
    select 'rule "' || (p_finding ->> 'name') || '"'
$$;

-- For a rule or for its finding.
create or replace function agents.is_observed(p_rule jsonb)
returns boolean language sql immutable as $$
    select p_rule @> '{"observe": true}'
$$;
