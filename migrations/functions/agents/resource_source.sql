-- The table or view behind each kind of workspace object. All its columns are shown to members, so
-- a table with a secret is listed through a view.
create or replace function agents.resource_source(p_resource text)
returns regclass language sql stable as $$
    select case p_resource
        when 'workflow' then 'lenses.workflows'
        when 'assignment' then 'agents.workflow_assignments'
        when 'schedule' then 'agents.schedules'
        when 'agent token' then 'agents.agent_tokens_v'
        when 'invitation' then 'agents.invitations_v'
        when 'member' then 'agents.members_v'
        when 'endpoint' then 'agents.endpoints_v'
        when 'delivery' then 'agents.deliveries_v'
        when 'standing approval' then 'agents.standing_approvals_v'
        when 'action log' then 'agents.action_logs'
    end::regclass
$$;
