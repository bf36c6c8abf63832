-- Handles are ASCII, so that nobody can pose as another person with look-alike letters.
create or replace function agents.create_person(p_handle text)
returns uuid language plpgsql as $$
declare
    v_id uuid;
begin
    if coalesce(p_handle, '') !~ '^[A-Za-z0-9]+([ ._@+-][A-Za-z0-9]+)*$' or length(p_handle) > 64 then
        perform agents.refuse_value(
            'handle must be up to 64 ASCII letters and digits, joined by single spaces or . _ @ + -');
    end if;
    insert into agents.lensers (handle) values (p_handle) on conflict do nothing returning id into v_id;
    if not found then
        perform agents.refuse(409, 'handle_taken', format(
            'handle "%s" is taken: choose another, or join with your token if it is yours', p_handle));
    end if;
    return v_id;
end
$$;
