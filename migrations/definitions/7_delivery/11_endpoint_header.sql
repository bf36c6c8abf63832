-- An endpoint's header: the one credential that a webhook sends to its receiver.
--
-- Its value is given to the worker and to nobody else. An endpoint's URL never changes, so the value goes only where
-- the owner who gave it meant it to go.


-- Internal ----------------------------------------------------------------------------------------------------

-- Two nulls remove the header.
create or replace function agents.set_header(p_endpoint_id uuid, p_name text, p_value text)
returns void language plpgsql as $$
begin
    if num_nonnulls(p_name, p_value) > 0 then
        if (select agents.channel_of(p) from agents.endpoints p where id = p_endpoint_id) <> 'webhook' then
            perform agents.refuse_value('only a webhook takes header_name and header_value');
        end if;
        perform agents.check_header(p_name, p_value);
    end if;
    update agents.endpoints set header_name = p_name, header_value = p_value where id = p_endpoint_id;
end
$$;

-- A malformed name is not quoted, since it may be a whole header line with its secret.
create or replace function agents.check_header(p_name text, p_value text)
returns void language plpgsql as $$
begin
    perform agents.check_text('header_name', p_name, 100), agents.check_text('header_value', p_value, 4096);
    if p_name is null or p_value is null then
        perform agents.refuse_value('header_name and header_value go together: give both');
    elsif p_name collate "C" !~ '^[A-Za-z0-9!#$%&''*+.^_`|~-]+$' then
        perform agents.refuse_value(
            'header_name must be the name alone, such as Authorization, in ASCII with no colon and no space');
    elsif agents.is_reserved_header(p_name) then
        perform agents.refuse_value(format(
            'header_name cannot be %s, which HTTP or the webhook itself needs: use one such as Authorization', p_name));
    elsif p_value collate "C" !~ '^[!-~]([ -~]*[!-~])?$' then
        perform agents.refuse_value(
            'header_value must be one line of printable ASCII, not empty, with no space at either end');
    end if;
end
$$;

-- Whether the header frames, routes or describes a request, or is one that every webhook already has. Many servers read
-- `_` as `-`, so both spellings count.
create or replace function agents.is_reserved_header(p_name text)
returns boolean language sql immutable as $$
    select name in (
            'accept', 'connection', 'expect', 'forwarded', 'host', 'http2-settings', 'keep-alive', 'max-forwards', 'te',
            'trailer', 'transfer-encoding', 'upgrade', 'user-agent', 'via', 'x-host', 'x-method-override',
            'x-original-url', 'x-real-ip', 'x-rewrite-url')
        or name ~ '^(accept-|content-|proxy-|webhook-|x-forwarded-|x-http-method|x-lenserfight-)'
    from replace(lower(p_name collate "C"), '_', '-') as name
$$;
