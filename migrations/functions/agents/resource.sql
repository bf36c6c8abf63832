-- One object of the workspace as members see it, or a refusal.
create or replace function agents.resource(p_ai_lenser_id uuid, p_resource text, p_id uuid)
returns jsonb language plpgsql as $$
declare
    v_item jsonb;
begin
    execute format('select to_jsonb(r) from %s r where ai_lenser_id = $1 and id = $2', agents.resource_source(p_resource))
    into v_item using p_ai_lenser_id, p_id;
    if v_item is null then
        perform agents.refuse_missing(format('the %s %s', p_resource, p_id));
    end if;
    return v_item;
end
$$;
