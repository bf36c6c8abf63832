-- A claim's key counts only with the token that sent it: two engines that pick the same key are
-- still two claimers.
create or replace function agents.claim_key(p_agent agents.tokens, p_key text)
returns text language plpgsql as $$
begin
    perform agents.check_idempotency_key(p_key);
    return p_agent.id || ':' || p_key;
end
$$;
