-- Checks a policy in whichever layer it is set, by whoever sets it.
create or replace function agents.check_policy()
returns trigger language plpgsql as $$
declare
    v_key text;
    v_value jsonb;
    v_members integer;
    v_problem text;
begin
    perform agents.check_document('approval_policy', new.approval_policy);
    select count(*) into v_members from agents.ownerships where ai_lenser_id = new.ai_lenser_id;

    for v_key, v_value in select * from jsonb_each(new.approval_policy) loop
        v_problem := case v_key
            when 'requiresApproval' then
                case when jsonb_typeof(v_value) <> 'boolean' then 'must be true or false' end
            when 'gates' then
                case when not v_value @? 'strict $ ? (@.type() == "array" && @.size() <= 100)'
                       or v_value @? 'strict $[*] ? (@.type() != "string" || !(@ like_regex "^.{1,200}$" && @ like_regex "\\S"))'
                then 'must be a list of up to 100 kinds, each of 1 to 200 characters' end
            when 'timeoutMinutes' then
                case when not v_value @? 'strict $ ? (@ >= 1 && @ <= 525600 && @.floor() == @)'
                then 'must be a whole number from 1 to 525600' end
            when 'quorum' then
                case when not jsonb_path_exists(
                    v_value, 'strict $ ? (@ >= 1 && @ <= $members && @.floor() == @)',
                    jsonb_build_object('members', v_members))
                then format('must be a whole number from 1 to %s, the number of members', v_members) end
            else 'is not a policy key; the keys are requiresApproval, gates, timeoutMinutes and quorum'
        end;
        if v_problem is not null then
            perform agents.refuse_value(format('approval_policy.%s %s', left(v_key, 100), v_problem));
        end if;
    end loop;
    return new;
end
$$;

create or replace trigger check_policy
before insert or update of approval_policy on agents.policies
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.workflow_assignments
for each row execute function agents.check_policy();

create or replace trigger check_policy
before insert or update of approval_policy on agents.schedules
for each row execute function agents.check_policy();
