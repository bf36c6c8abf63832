//! The functions that only compute a value. Any other could change, lock, wait for or read something else.

use std::{collections::HashSet, sync::LazyLock};

/// In lower case. Each is built into at least one of the dialects.
const HARMLESS: &str = "
    count count_big sum avg min max total median mode every bool_and bool_or bit_and bit_or any_value array_agg
    string_agg group_concat listagg json_agg jsonb_agg json_object_agg jsonb_object_agg json_arrayagg json_objectagg
    json_group_array json_group_object stddev stddev_pop stddev_samp stdev variance var_pop var_samp corr covar_pop
    covar_samp regr_slope regr_intercept regr_r2 percentile_cont percentile_disc approx_count_distinct grouping

    row_number rank dense_rank percent_rank cume_dist ntile lag lead first_value last_value nth_value

    coalesce nullif ifnull isnull if iif greatest least choose row array any all some num_nulls num_nonnulls

    abs sign ceil ceiling floor round trunc mod div pow power sqrt cbrt exp ln log log2 log10 pi sin cos tan asin acos
    atan atan2 degrees radians width_bucket random rand gen_random_uuid uuid newid

    lower upper lcase ucase initcap length len char_length character_length octet_length bit_length datalength concat
    concat_ws substr substring substring_index left right mid trim ltrim rtrim btrim lpad rpad replace translate reverse
    position strpos instr locate charindex patindex split_part starts_with ascii chr char unicode format printf
    quote_ident quote_literal to_hex hex encode decode md5 sha1 sha2 sha256 regexp_replace regexp_match regexp_matches
    regexp_like regexp_substr regexp_count regexp_split_to_array regexp_split_to_table string_to_array string_split
    find_in_set stuff to_tsvector to_tsquery plainto_tsquery websearch_to_tsquery ts_rank

    now current_date current_time current_timestamp localtime localtimestamp clock_timestamp curdate curtime getdate
    getutcdate sysdatetime utc_timestamp date time datetime year quarter month week day hour minute second weekday
    dayofweek dayofmonth dayname monthname yearweek last_day eomonth age date_trunc datetrunc date_part datepart
    datename date_bin date_add date_sub dateadd datediff timestampdiff timestampadd date_format str_to_date strftime
    julianday unixepoch unix_timestamp from_unixtime convert_tz timezone make_date make_timestamp make_interval
    datefromparts justify_interval to_char to_date to_timestamp to_number

    to_json to_jsonb row_to_json json_build_object jsonb_build_object json_build_array jsonb_build_array json_object
    json_array json_extract json_unquote json_value json_query json_contains json_length json_valid json_type
    json_typeof jsonb_typeof json_array_length jsonb_array_length json_each jsonb_each json_each_text jsonb_each_text
    json_array_elements jsonb_array_elements json_array_elements_text jsonb_array_elements_text json_object_keys
    jsonb_object_keys json_extract_path json_extract_path_text jsonb_extract_path jsonb_extract_path_text jsonb_pretty
    jsonb_path_query jsonb_path_query_first jsonb_path_exists jsonb_set jsonb_strip_nulls

    unnest generate_series cardinality array_length array_position array_to_string array_append array_cat array_remove

    version current_user session_user user current_database current_catalog current_schema database db_name
    current_role system_user object_id pragma_table_info pragma_table_list pragma_index_list pragma_foreign_key_list
    sqlite_version typeof pg_typeof format_type pg_size_pretty pg_relation_size pg_total_relation_size pg_table_size
    pg_indexes_size pg_database_size obj_description col_description pg_get_indexdef pg_get_constraintdef pg_get_viewdef
";

pub fn is_harmless(name: &str) -> bool {
    static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| HARMLESS.split_ascii_whitespace().collect());
    NAMES.contains(name)
}

/// Whether this name in a `from` is a call, and no table.
pub fn needs_no_parentheses(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let is_a_keyword = ["session_user", "system_user", "localtime", "localtimestamp"].contains(&name.as_str());
    is_a_keyword || (name.starts_with("current_") && is_harmless(&name)) || name.starts_with("pragma_")
}

/// Whether this name, after the row of a harmless function, is harmless too: a column of it, or a call on it.
pub fn is_result_column(name: &str) -> bool {
    ["key", "value", "ordinality"].contains(&name) || is_harmless(name)
}
