-- The API has checked the URL against its allow-list. The worker checks again, on the address that it dials.
create or replace function agents_api.create_endpoint(
    p_token bytea, p_ai_lenser_id uuid, p_kind text, p_url text, p_address text, p_events text[])
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_id uuid;
    v_secret text;
begin
    perform agents.enter_as_owner(p_token, p_ai_lenser_id);
    perform agents.check_events(p_events), agents.check_text('url', p_url, 2000), agents.check_text('address', p_address, 254);
    if p_kind = 'email' and (p_address is null or p_url is not null) then
        perform agents.refuse_value('an email endpoint takes an address, and no url');
    elsif p_kind <> 'email' and (p_url is null or p_address is not null) then
        perform agents.refuse_value(format('a %s endpoint takes a url, and no address', p_kind));
    elsif p_address !~ '^[A-Za-z0-9._%+''-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$' then
        perform agents.refuse_value('address must be one plain email address, such as owner@example.com');
    elsif (select count(*) from agents.endpoints_v where ai_lenser_id = p_ai_lenser_id) >= 20 then
        perform agents.refuse_value('the limit is 20 endpoints a workspace: delete one first');
    end if;

    insert into agents.endpoints (ai_lenser_id, kind, target, events, confirmed)
    values (p_ai_lenser_id, p_kind, coalesce(p_url, p_address), coalesce(p_events, agents.subscribable_events()), p_kind <> 'email')
    returning id into v_id;
    if p_kind = 'webhook' then
        v_secret := agents.rotate_secret(v_id);
    elsif p_kind = 'email' then
        perform agents.send_test(v_id);
    end if;
    return agents.log_change(p_ai_lenser_id, 'endpoint', v_id, 'created') || jsonb_build_object('secret', v_secret);
end
$$;
