-- Notes each time that a schedule becomes both active and `requiresApproval = false`.
create or replace function agents.audit_bypass()
returns trigger language plpgsql as $$
begin
    if new.is_active and new.approval_policy @> '{"requiresApproval": false}'
       and (old.is_active and old.approval_policy @> '{"requiresApproval": false}') is not true
    then
        perform agents.log_action(new.ai_lenser_id, 'approval_bypass_attempted', jsonb_build_object(
            'schedule_id', new.id,
            'workflow_assignment_id', new.workflow_assignment_id,
            'approval_policy', new.approval_policy));
    end if;
    return null;
end
$$;

create or replace trigger audit_bypass
after insert or update on agents.schedules
for each row execute function agents.audit_bypass();
