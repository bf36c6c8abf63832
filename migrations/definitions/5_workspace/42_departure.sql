-- Departures: what would follow if people left the workspace or a group, or got another role.
--
-- The change is made by the functions that would really make it, in a subtransaction that is always rolled back.


-- The api role may call ---------------------------------------------------------------------------------------

-- Answers {stranded, revoked_tokens}. With neither a group nor a role, the members leave the workspace.
create or replace function agents_api.explain_departure(
    p_token bytea, p_ai_lenser_id uuid, p_members uuid[], p_group_id uuid, p_role text)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_stranded uuid[];
    v_live uuid[];
    v_answer jsonb;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    if p_group_id is not null and p_role is not null then
        perform agents.refuse_value('give at most one of group_id and role');
    elsif p_group_id is null and cardinality(p_members) <> 1 then
        perform agents.refuse_value('members must be one person, unless group_id is given');
    end if;
    v_stranded := agents.stranded_requests(p_ai_lenser_id);
    v_live := array(select id from agents.tokens where ai_lenser_id = p_ai_lenser_id and revoked_at is null);

    if p_group_id is not null then
        -- The change that follows may also add people, so it is left to that to check the quorum.
        perform agents.let_people_follow();
        perform agents_api.update_group(p_token, p_ai_lenser_id, p_group_id, null, null, null, p_members);
    elsif p_role is not null then
        perform agents_api.update_member(p_token, p_ai_lenser_id, p_members[1], p_role);
    else
        perform agents_api.remove_member(p_token, p_ai_lenser_id, p_members[1]);
    end if;
    v_answer := jsonb_build_object(
        'stranded', agents.stranded_since(p_ai_lenser_id, v_stranded),
        'revoked_tokens', array(
            select name from agents.tokens where id = any (v_live) and revoked_at is not null
            order by name collate "C"));
    raise sqlstate 'LT001';
exception when sqlstate 'LT001' then
    return v_answer;
end
$$;
