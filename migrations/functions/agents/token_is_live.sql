create or replace function agents.token_is_live(p_token agents.tokens)
returns boolean language plpgsql stable as $$
begin
    if p_token.revoked_at is not null or p_token.expires_at <= now() then
        return false;
    elsif p_token.parent_id is null then
        return true;
    end if;
    return exists (select from agents.tokens where id = p_token.parent_id and revoked_at is null);
end
$$;
