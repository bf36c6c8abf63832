create or replace function agents.approval(p_id uuid)
returns jsonb language plpgsql stable as $$
begin
    return (select to_jsonb(a) from agents.approvals_v a where a.id = p_id);
end
$$;
