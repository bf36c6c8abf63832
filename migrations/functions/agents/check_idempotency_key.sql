create or replace function agents.check_idempotency_key(p_key text)
returns void language plpgsql as $$
begin
    perform agents.check_text('Idempotency-Key', p_key, 255, p_required => p_key is not null);
end
$$;
