-- Makes a token and stores its hash. The answer, {id, token}, is the only copy of the secret.
create or replace function agents.mint_token(
    p_kind text, p_name text,
    p_lenser_id uuid default null, p_ai_lenser_id uuid default null,
    p_workflow_assignment_id uuid default null, p_parent_id uuid default null,
    p_lifetime interval default null)
returns jsonb language plpgsql as $$
declare
    v_secret text := format('lf_%s_%s', p_kind, encode(agents.random_bytes(), 'hex'));
    v_id uuid;
begin
    perform agents.check_text('name', p_name, 200, p_required => true);
    insert into agents.tokens (
        kind, hash, name, lenser_id, ai_lenser_id, workflow_assignment_id, parent_id, expires_at)
    values (
        p_kind, sha256(convert_to(v_secret, 'UTF8')), p_name, p_lenser_id, p_ai_lenser_id,
        p_workflow_assignment_id, p_parent_id, now() + p_lifetime)
    returning id into v_id;
    return jsonb_build_object('id', v_id, 'token', v_secret);
end
$$;
