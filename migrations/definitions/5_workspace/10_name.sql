-- Names: how a settings file and a command know a workflow, an assignment, a schedule or an endpoint.
--
-- A name is unique among a workspace's things of that kind. A thing that is made without one is named after its title,
-- its workflow, its assignment or its kind, followed by the start of its id if that name is taken.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.id_of(p_ai_lenser_id uuid, p_resource text, p_name text)
returns uuid language plpgsql stable as $$
declare
    v_id uuid;
begin
    execute format('select id from %s where ai_lenser_id = $1 and name = $2', agents.resource_source(p_resource))
    into v_id using p_ai_lenser_id, p_name;
    return v_id;
end
$$;

-- The trigger's argument is the resource. The caller holds the workspace's lock exclusively.
create or replace function agents.give_name()
returns trigger language plpgsql as $$
declare
    v_resource text := tg_argv[0];
    v_is_given boolean := new.name is not null;
begin
    perform agents.check_text('name', new.name, 255, p_required => v_is_given);
    if not v_is_given then
        case v_resource
            when 'workflow' then new.name := new.title;
            when 'assignment' then new.name := (select name from lenses.workflows where id = new.workflow_id);
            when 'schedule' then
                new.name := (select name from agents.workflow_assignments where id = new.workflow_assignment_id);
            when 'endpoint' then new.name := new.kind;
        end case;
    end if;
    if agents.id_of(new.ai_lenser_id, v_resource, new.name) <> new.id then
        perform agents.refuse(409, 'name_taken', format('another %s is called "%s"', v_resource, new.name))
        where v_is_given;
        new.name := left(new.name, 246) || ' ' || left(new.id::text, 8);
    end if;
    return new;
end
$$;

create or replace trigger give_name before insert or update of name on lenses.workflows
for each row execute function agents.give_name('workflow');

create or replace trigger give_name before insert or update of name on agents.workflow_assignments
for each row execute function agents.give_name('assignment');

create or replace trigger give_name before insert or update of name on agents.schedules
for each row execute function agents.give_name('schedule');

create or replace trigger give_name before insert or update of name on agents.endpoints
for each row when (new.kind <> 'operator' and new.disabled_reason is distinct from 'deleted')
execute function agents.give_name('endpoint');
