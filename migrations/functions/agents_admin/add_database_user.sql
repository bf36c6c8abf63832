-- Gives a database user one of the three roles. With a password verifier it also creates the user, or
-- changes its password, which takes CREATEROLE.
create or replace function agents_admin.add_database_user(p_name text, p_role text, p_verifier text)
returns jsonb language plpgsql as $$
declare
    v_exists boolean := exists (select from pg_roles where rolname = p_name);
begin
    if p_name !~ '^[a-z_][a-z0-9_]{0,62}$' then
        perform agents.refuse_value('the name must be up to 63 lower-case letters, digits and underscores');
    elsif p_verifier is null and not v_exists then
        perform agents.refuse_missing(format('the database user "%s"', p_name));
    elsif v_exists and pg_has_role(p_name, (select nspowner from pg_namespace where nspname = 'agents'), 'member') then
        perform agents.refuse_value(format('"%s" has the rights of the schema''s owner, so it cannot be restricted', p_name));
    elsif p_verifier is not null and v_exists and not exists (select from agents.database_users where name = p_name) then
        perform agents.refuse(409, 'user_exists', format(
            'the database user "%s" exists already: choose another name, or keep its password with `lf admin grant`', p_name));
    end if;

    if p_verifier is not null then
        execute format('%s role %I login password %L', case when v_exists then 'alter' else 'create' end, p_name, p_verifier);
    end if;
    begin
        -- A statement that its function has given up on must not run on for long.
        execute format('alter role %I set statement_timeout = %L', p_name, '25s');
        execute format('alter role %I set default_transaction_isolation = %L', p_name, 'read committed');
    exception when insufficient_privilege then
        raise warning 'have an administrator run: ALTER ROLE % SET statement_timeout = ''25s''', p_name;
    end;
    insert into agents.database_users (name, role) values (p_name, p_role)
    on conflict (name) do update set role = excluded.role;
    perform agents_admin.grant_access();
    return null;
end
$$;
