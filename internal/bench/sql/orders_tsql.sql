CREATE PROCEDURE new_order @w int, @d int, @c int, @lines int, @seed bigint, @spoiled int $BEGIN
    DECLARE @tax decimal(4,4), @local_tax decimal(4,4), @discount decimal(4,4), @name varchar(34), @credit char(2), @o int;
    DECLARE @line int = 1, @i int, @supplier int, @quantity int, @price decimal(5,2), @left int, @place char(24), @total decimal(12,2) = 0;
    SELECT @tax = tax FROM dbo.warehouses WHERE w = @w;
    SELECT @discount = discount, @name = name, @credit = credit FROM dbo.customers WHERE w = @w AND d = @d AND c = @c;
    UPDATE dbo.districts SET next_order = next_order + 1 WHERE w = @w AND d = @d;
    SELECT @o = next_order - 1, @local_tax = tax FROM dbo.districts WHERE w = @w AND d = @d;
    INSERT dbo.orders VALUES (@w, @d, @o, @c, GETDATE(), @lines);
    INSERT dbo.undelivered VALUES (@w, @d, @o);
    WHILE @line <= @lines
    BEGIN
        SET @seed = @seed * 48271 % 2147483647;
        SET @i = CASE WHEN @line = @lines AND @spoiled = 1 THEN 0 ELSE 1 + @seed % $ITEMS END;
        SET @supplier = CASE WHEN @seed % 101 = 0 THEN 1 + @w % $WAREHOUSES ELSE @w END;
        SET @quantity = 1 + @seed % 11;
        SET @price = NULL;
        SELECT @price = price, @name = name FROM dbo.items WHERE i = @i;
        IF @price IS NULL THROW 50001, 'no such item', 1;
        UPDATE dbo.stock
        SET quantity = quantity - @quantity + CASE WHEN quantity - @quantity < 10 THEN 91 ELSE 0 END, sold = sold + @quantity,
            orders = orders + 1, remote_orders = remote_orders + CASE WHEN @supplier = @w THEN 0 ELSE 1 END
        WHERE w = @supplier AND i = @i;
        SELECT @left = quantity, @place = SUBSTRING(places, 24 * @d - 23, 24) FROM dbo.stock WHERE w = @supplier AND i = @i;
        INSERT dbo.order_lines VALUES (@w, @d, @o, @line, @i, @supplier, @quantity, @quantity * @price, @place);
        SET @total += @quantity * @price;
        SET @line += 1;
    END;
    SET @total = @total * (1 - @discount) * (1 + @tax + @local_tax);
$END
GO
CREATE PROCEDURE payment @w int, @d int, @customer_w int, @customer_d int, @c int, @amount decimal(8,2) $BEGIN
    DECLARE @warehouse varchar(10), @district varchar(10), @credit char(2), @balance decimal(14,2);
    UPDATE dbo.customers SET balance = balance - @amount, paid = paid + @amount, payments = payments + 1
    WHERE w = @customer_w AND d = @customer_d AND c = @c;
    SELECT @credit = credit, @balance = balance FROM dbo.customers WHERE w = @customer_w AND d = @customer_d AND c = @c;
    IF @credit = 'BC'
        UPDATE dbo.customers SET remarks = LEFT(CONCAT(@w, ' ', @d, ' ', @amount, ' ', remarks), 500)
        WHERE w = @customer_w AND d = @customer_d AND c = @c;
    UPDATE dbo.districts SET takings = takings + @amount WHERE w = @w AND d = @d;
    SELECT @district = name FROM dbo.districts WHERE w = @w AND d = @d;
    UPDATE dbo.warehouses SET takings = takings + @amount WHERE w = @w;
    SELECT @warehouse = name FROM dbo.warehouses WHERE w = @w;
    INSERT dbo.history (w, d, customer_w, customer_d, c, paid_at, amount, remarks)
    VALUES (@w, @d, @customer_w, @customer_d, @c, GETDATE(), @amount, CONCAT(@warehouse, ' ', @district));
$END
