-- Finds the live token with this hash, and makes its person the caller until the transaction ends.
-- `p_as` is 'human', 'agent' or 'anyone'. A sign-in link is good only for `agents_api.sign_in`.
create or replace function agents.authenticate(p_token bytea, p_as text)
returns agents.tokens language plpgsql as $$
declare
    v_token agents.tokens;
begin
    select * into v_token from agents.tokens where hash = p_token;
    if not found or v_token.kind = 'link' or not agents.token_is_live(v_token) then
        perform agents.refuse(401, 'unauthorized', 'the token is unknown, expired or revoked');
    elsif p_as = 'human' and v_token.kind = 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs a person''s token, not an agent''s');
    elsif p_as = 'agent' and v_token.kind <> 'agent' then
        perform agents.refuse(403, 'forbidden', 'this call needs an agent''s token, not a person''s');
    end if;
    perform set_config('app.lenser_id', coalesce(v_token.lenser_id::text, ''), true);
    return v_token;
end
$$;
